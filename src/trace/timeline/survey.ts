import type { Decision } from "../../explore/decision.ts";
import { readString } from "../../formats/memory.ts";
import type { Guest } from "../../guest/guest.ts";
import { Listening } from "../../guest/listening.ts";
import type { SystemCall } from "../../guest/system-calls.ts";
import { pathArguments } from "../../names.ts";
import type { Player } from "../player.ts";
import { nameWaitedFor } from "./describe.ts";
import { splitRead } from "./instruction.ts";
import { ThreadRegistry } from "./thread-registry.ts";
import type { Call, MemoryAccess, Survey, TurnEnding, Wait } from "./types.ts";

const LONGEST_STRING = 200;

/** Plays the whole trace once. */
export function survey(player: Player): Survey {
  player.seek(player.start);
  return new Surveyor(player).run();
}

class Surveyor {
  private readonly player: Player;
  private readonly guest: Guest;
  private readonly registry: ThreadRegistry;
  private readonly found: Survey;
  /** For each CPU, its thread, and whether its last trap was the timer's. */
  private readonly running: (number | undefined)[];
  private readonly isInTick: boolean[] = [];
  /** By thread. */
  private readonly openCalls = new Map<number, Call>();
  private readonly openWaits = new Map<number, Wait>();
  /** The read of the split that was the latest decision. */
  private split: MemoryAccess | undefined;
  private stalled: { thread: number | undefined; pc: number } | undefined;
  private turnStart: number;

  constructor(player: Player) {
    const { guest, machine } = player;
    this.player = player;
    this.guest = guest;
    this.registry = new ThreadRegistry(guest);
    const { threads } = this.registry;
    this.found = { threads, turns: [], preemptions: [], calls: [], waits: [], interrupts: [], writes: [] };
    this.running = Array.from({ length: machine.cpuCount }, (_, cpu) => this.registry.on(machine.cpuAt(cpu)));
    this.turnStart = player.start;
  }

  run(): Survey {
    const { player, guest } = this;
    const { machine, calls, kernel } = guest;
    const hooks = new Listening()
      .to(calls.onEntry, (call) => this.called(call))
      .to(calls.onReturn, (_, result) => this.returned(result))
      .to(guest.console.onWrite, (text) => this.wrote(text))
      .to(machine.observers.traps, {
        entered: (vector, fromUser) => this.trapped(vector, fromUser),
        returned: () => this.resumed(),
      });
    const swtch = guest.threads && kernel.symbol("swtch");
    if (swtch) hooks.until(machine.observers.breakAt(swtch.address, () => this.switchingContext()));
    for (const { id, slot } of this.registry.threads) {
      const call = slot === undefined || id === this.thread ? undefined : guest.callOf(slot);
      if (call) this.open(id, call, []);
    }
    if (calls.current && guest.command.made(calls.current)) this.called(calls.current);
    // The player has already made the decisions that fall on its first moment.
    const first = player.trace.decisions.findLastIndex(({ action }) => action.kind === "root") + 1;
    for (const decision of player.trace.decisions.slice(first, first + 2))
      if (decision.at === player.start) this.notePreemption(decision);
    const decided = ({ action }: Decision): void => {
      this.split = action.kind === "split" ? splitRead(guest) : undefined;
    };
    hooks.during(() => player.play(player.end, { deciding: (decision) => this.deciding(decision), decided }));
    this.noteLastWrite();
    this.registry.update();
    this.endTurn("end");
    return this.found;
  }

  private get thread(): number | undefined {
    return this.running[this.guest.machine.current];
  }

  private get isStalled(): boolean {
    return this.stalled?.pc === this.guest.machine.cpu.pc && this.stalled.thread === this.thread;
  }

  private endTurn(ending: TurnEnding): void {
    const { count, current } = this.guest.machine;
    if (count === this.turnStart && ending !== "end") return;
    this.found.turns.push({ from: this.turnStart, to: count, cpu: current, thread: this.thread, ending });
    this.turnStart = count;
  }

  private deciding(decision: Decision): void {
    const { action, reason } = decision;
    const { thread } = this;
    this.notePreemption(decision);
    if (action.kind === "stall") this.stalled = { thread, pc: this.guest.machine.cpu.pc };
    if (action.kind !== "switch") return;
    this.endSpin(this.running[action.cpu]);
    if (reason === "preemption") return this.endTurn("preempted");
    if (reason === "quantum") return this.endTurn("quantum");
    if (this.isStalled) return this.endTurn("stalled");
    this.endTurn(thread === undefined ? "idle" : "spin");
    if (thread === undefined) return;
    const address = this.guest.arch.code.next.operands().at(0)?.address;
    const open = this.openWaits.get(thread);
    // A turn that ends at the same lock as the last, with no call between, has only spun some more.
    if (open && open.address === address) open.to = undefined;
    else this.beginWait("spin", thread, address);
  }

  private notePreemption({ action, reason, at }: Decision): void {
    const { kind } = action;
    if (reason !== "preemption") return;
    if (kind !== "switch" && kind !== "timer" && kind !== "interrupts" && kind !== "stall") return;
    const cpu = this.guest.machine.current;
    const toCpu = action.kind === "switch" ? action.cpu : cpu;
    const last = this.found.preemptions.at(-1);
    if (last?.at === at && last.kind === "interrupts") last.toCpu = toCpu;
    else
      this.found.preemptions.push({
        at,
        kind,
        cpu,
        thread: this.thread,
        toCpu,
        ...(this.split && { split: this.split }),
      });
  }

  private switchingContext(): void {
    const { guest, registry, thread } = this;
    const { machine, threads } = guest;
    registry.update();
    const slot = thread === undefined ? undefined : registry.threads[thread].slot;
    if (thread === undefined || slot === undefined) {
      this.endTurn("dispatch");
    } else {
      const state = threads!.state(slot);
      const whenReady = this.isInTick[machine.current] ? "timer" : "yield";
      this.endTurn(state === "sleeping" ? "sleep" : state === "runnable" ? whenReady : "exit");
      this.openWaits.delete(thread);
      if (state === "sleeping") this.beginWait("sleep", thread, threads!.field(slot, "chan"));
    }
    const next = registry.owning(guest.argument(1));
    this.running[machine.current] = next;
    const wait = next === undefined ? undefined : this.openWaits.get(next);
    if (wait) wait.to = machine.count;
    if (wait) this.openWaits.delete(wait.thread);
  }

  private beginWait(kind: Wait["kind"], thread: number, address: number | undefined): void {
    const { machine } = this.guest;
    const name = address === undefined ? undefined : nameWaitedFor(this.guest, address, kind);
    const wait = { kind, thread, from: machine.count, to: undefined, address, name };
    this.found.waits.push(wait);
    this.openWaits.set(thread, wait);
  }

  /** Its CPU is about to run again. The wait is opened again if that turn only spins. */
  private endSpin(thread: number | undefined): void {
    const wait = thread === undefined ? undefined : this.openWaits.get(thread);
    if (wait?.kind === "spin") wait.to ??= this.guest.machine.count;
  }

  /** Where context switches cannot be seen, a trap shows which thread has the CPU. */
  private identify(): void {
    const thread = this.registry.on(this.guest.machine.cpu);
    if (thread === this.thread || thread === undefined) return;
    this.endTurn(this.thread === undefined ? "dispatch" : "yield");
    this.running[this.guest.machine.current] = thread;
  }

  private trapped(vector: number, fromUser: boolean): void {
    const { machine, calls } = this.guest;
    this.isInTick[machine.current] = this.guest.arch.traps.isTimer(vector);
    if (fromUser && calls.current) return;
    if (fromUser) this.identify();
    this.found.interrupts.push({ at: machine.count, cpu: machine.current, thread: this.thread, vector });
  }

  private resumed(): void {
    this.isInTick[this.guest.machine.current] = false;
    if (!this.guest.machine.cpu.inUser) return;
    this.identify();
    // A call that is still open here is an exec that has succeeded.
    this.returned(0);
  }

  private called(call: SystemCall): void {
    this.identify();
    const { thread, guest } = this;
    if (thread === undefined) return;
    const strings = call.args
      .slice(0, pathArguments(call.name))
      .map((address) => readString(guest.memory(), address >>> 0, LONGEST_STRING));
    this.open(thread, call, strings);
  }

  private open(thread: number, { name, args }: SystemCall, strings: string[]): void {
    const from = this.guest.machine.count;
    const call = { thread, name, args, strings, isConsole: false, from, to: undefined, result: undefined };
    this.found.calls.push(call);
    this.openCalls.set(thread, call);
    this.openWaits.delete(thread);
  }

  private returned(result: number): void {
    this.identify();
    const call = this.thread === undefined ? undefined : this.openCalls.get(this.thread);
    if (!call) return;
    call.to = this.guest.machine.count;
    call.result = result;
    this.openCalls.delete(call.thread);
    this.registry.update();
  }

  /** A trace that ends at a failing line ends just before the console's driver is given it. */
  private noteLastWrite(): void {
    const { guest } = this;
    if (guest.machine.cpu.pc >>> 0 !== guest.functionNamed("consolewrite")?.address) return;
    this.wrote(readString(guest.memory(), guest.argument(1), Math.min(guest.argument(2), LONGEST_STRING)));
  }

  private wrote(bytes: string): void {
    const { thread } = this;
    if (thread === undefined) return;
    const text = Buffer.from(bytes, "latin1").toString();
    this.found.writes.push({ at: this.guest.machine.count, thread, text });
    const call = this.openCalls.get(thread);
    if (!call) return;
    call.isConsole = true;
    call.strings[1] = text.slice(0, LONGEST_STRING);
  }
}
