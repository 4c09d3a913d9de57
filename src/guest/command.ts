import type { Cell } from "../machine/ledger.ts";
import type { Console } from "./console.ts";
import type { KernelView } from "./kernel-view.ts";
import { type Spinner, stuckSpinners } from "./spinners.ts";
import type { SystemCall } from "./system-calls.ts";

/**
 * What a command needs once every CPU is idle or spinning: `busy` and `timed` need the timer to go on,
 * `input` needs typing, `stuck` has threads that nothing will wake, and `done` has none but zombies.
 */
export type CommandStatus = "busy" | "timed" | "input" | "stuck" | "done";

interface Before {
  /** The slots and kernel stacks of init, the shell and whatever else was there at the prompt. */
  slots: number[];
  callers: number[];
  shell: number;
  /** When the shell began the read that the command is typed to. */
  askedAt: number | undefined;
  program: string;
}

const readsConsole = (call: SystemCall | undefined): boolean =>
  call?.isConsole === true && call.name !== "write";

/** The command that was typed at the shell, and the threads that came of it. */
export class Command {
  private readonly guest: KernelView;
  private readonly before: Cell<Before | undefined>;
  private readonly ticks: number | undefined;
  /** As bits, the CPUs that are in the handler of an interrupt, with no thread. It follows from their stacks. */
  private readonly interrupted: Cell<number>;

  constructor(guest: KernelView, console: Console) {
    this.guest = guest;
    this.before = guest.machine.ledger.cell<Before | undefined>(undefined);
    this.ticks = guest.kernel.symbol("ticks")?.address;
    const { machine } = guest;
    const interrupted = (this.interrupted = machine.ledger.cell<number>(0));
    machine.observers.traps.push({
      entered(vector, fromUser) {
        if (
          !fromUser &&
          !guest.arch.traps.isException(vector) &&
          guest.threads?.slotOn(machine.cpu) === undefined
        )
          interrupted.value |= 1 << machine.current;
      },
      returned: () => (interrupted.value &= ~(1 << machine.current)),
    });
    console.onWrite.push((text, call) => this.made(call) && console.capture(text, call.caller));
  }

  /** Whether some thread waits for a line to be typed. */
  get isAtPrompt(): boolean {
    return this.guest.calls.all().some(readsConsole);
  }

  /** Whether one does, in a call that it made after an instruction count. */
  hasPromptedSince(count: number): boolean {
    return this.guest.calls.all().some((call) => readsConsole(call) && call.at > count);
  }

  get hasBegun(): boolean {
    return this.before.value !== undefined;
  }

  get program(): string | undefined {
    return this.before.value?.program;
  }

  /** To be called at the prompt, before the line is typed. */
  begin(line: string): void {
    const calls = this.guest.calls.all();
    const slots = this.guest.threads?.used() ?? [];
    const stacks = slots.map((slot) => this.guest.stackTopOf(slot));
    this.before.value = {
      slots,
      callers: this.guest.threads
        ? stacks
        : calls.filter(({ name }) => name !== "exit").map(({ caller }) => caller),
      shell: calls.find(readsConsole)?.caller ?? 0,
      askedAt: calls.find(readsConsole)?.at,
      program: line.trim().split(/\s+/)[0],
    };
  }

  /** Whether a call is by one of the command's threads. */
  made({ caller }: SystemCall): boolean {
    return this.before.value?.callers.includes(caller) === false;
  }

  isShell({ caller }: SystemCall): boolean {
    return caller === this.before.value?.shell;
  }

  /** The CPUs that wait for a spinlock which will never be released. To be asked only when no CPU is making progress. */
  stuckSpinners(): Spinner[] {
    return stuckSpinners(this.guest, this.interrupted.value !== 0);
  }

  /** Whether a CPU that has no thread is in the handler of an interrupt. */
  isInterrupted(cpu: number): boolean {
    return (this.interrupted.value & (1 << cpu)) !== 0;
  }

  owns(slot: number): boolean {
    return this.before.value?.slots.includes(slot) === false;
  }

  /** The command's slots that are still in use, zombies included. */
  slots(): number[] {
    return this.guest.threads?.used().filter((slot) => this.owns(slot)) ?? [];
  }

  status(): CommandStatus {
    const { threads, calls } = this.guest;
    if (!threads) return this.statusByCalls();
    const alive = this.slots().filter((slot) => threads.state(slot) !== "zombie");
    const isBack = this.isNextPrompt(calls.of(this.before.value!.shell));
    const callOf = (slot: number): SystemCall | undefined => this.guest.callOf(slot);
    if (this.stuckSpinners().length > 0) return "stuck";
    // A handler that waits for a lock may be about to wake a thread, such as the shell with its command.
    if (this.interrupted.value !== 0 || threads.count("running", "runnable") > 0) return "busy";
    if (alive.length === 0 && isBack) return "done";
    const isTimed = (slot: number): boolean =>
      threads.state(slot) === "sleeping" &&
      (threads.field(slot, "chan") === this.ticks || callOf(slot)?.name === "sleep");
    if (alive.some(isTimed)) return "timed";
    if (!alive.some((slot) => readsConsole(callOf(slot)))) return "stuck";
    // What has been typed may be waiting for a CPU to turn its interrupts on.
    return this.guest.machine.board.uart.hasInput ? "busy" : "input";
  }

  /** Without a process table, only the shell's return shows the end. */
  private statusByCalls(): CommandStatus {
    const calls = this.guest.calls.all();
    if (calls.some((call) => call.name === "sleep" && this.made(call))) return "timed";
    const reader = calls.find(readsConsole);
    return reader === undefined
      ? "busy"
      : !this.isShell(reader)
        ? "input"
        : this.isNextPrompt(reader)
          ? "done"
          : "busy";
  }

  /** A shell that is still in its first read was never given the command. */
  private isNextPrompt(call: SystemCall | undefined): boolean {
    return readsConsole(call) && call!.at !== this.before.value!.askedAt;
  }
}
