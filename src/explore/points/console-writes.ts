import type { Guest } from "../../guest/guest.ts";
import type { SystemCall } from "../../guest/system-calls.ts";
import type { Words } from "../../machine/ledger.ts";

/** Per CPU: whether it is inside a console write, the descriptor (plus one) of its last, and whether that left a line open. */
const F = { inside: 0, descriptor: 1, midLine: 2, count: 3 } as const;

export interface ConsoleWriteListener {
  /** The CPU is about to go into a console write, or to come out of one. */
  entering(): void;
  leaving(endsLine: boolean): void;
}

/**
 * Keeps preemptions out of console writes. `printf` makes a system call for each character, and trying
 * every way to interleave those costs a hundred times more and finds nothing.
 */
export class ConsoleWrites {
  private isAtLineStart = false;
  private readonly guest: Guest;
  private readonly listener: ConsoleWriteListener;
  private readonly state: Words;

  constructor(guest: Guest, listener: ConsoleWriteListener) {
    const { machine, calls, console } = guest;
    this.guest = guest;
    this.listener = listener;
    this.state = machine.ledger.words(F.count * machine.cpuCount);
    calls.onEntry.push((call) => this.called(call));
    console.onWrite.push((text, { args: [descriptor] }) => {
      this.enter();
      this.set(F.descriptor, descriptor + 1);
      this.set(F.midLine, text.length === 1 && text !== "\n" ? 1 : 0);
    });
    calls.onReturn.push((call) => (call.isConsole ? this.leave() : this.forget()));
    guest.onFunction("swtch", () => this.forget());
  }

  get isInside(): boolean {
    return this.get(F.inside) !== 0;
  }

  /** Whether the machine has just stopped at a write that begins a line, which is where the order of output is decided. */
  takeLineStart(): boolean {
    const { isAtLineStart } = this;
    this.isAtLineStart = false;
    return isAtLineStart;
  }

  /** Until a write has reached the console's driver, there is no telling that it will. The next one is a safe bet. */
  private called({ name, args: [descriptor] }: SystemCall): void {
    const isAgain = name === "write" && this.get(F.descriptor) === descriptor + 1;
    if (!isAgain) this.forget();
    if (name === "write" && !this.get(F.midLine)) {
      this.isAtLineStart = true;
      this.guest.machine.stop();
    }
    if (isAgain) this.enter();
  }

  private enter(): void {
    if (this.isInside) return;
    this.listener.entering();
    this.set(F.inside, 1);
  }

  private leave(): void {
    if (!this.isInside) return;
    this.listener.leaving(!this.get(F.midLine));
    this.set(F.inside, 0);
  }

  private forget(): void {
    this.set(F.descriptor, 0);
    this.set(F.midLine, 0);
    this.leave();
  }

  private get(field: number): number {
    return this.state.get(F.count * this.guest.machine.current + field);
  }

  private set(field: number, value: number): void {
    this.state.set(F.count * this.guest.machine.current + field, value);
  }
}
