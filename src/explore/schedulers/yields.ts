import type { Guest } from "../../guest/guest.ts";

/**
 * Notices threads that give up their CPU while they could go on. Such a thread is waiting for another, so it
 * parks when it gets the CPU back, even if a counter keeps the state from ever repeating. This is the rule of
 * fair stateless model checking (Musuvathi and Qadeer, PLDI 2008).
 */
export class Yields {
  /** Whether a system call has returned since the last interrupt. A loop inside the kernel does no work of the program's. */
  hasLeftKernel = false;
  private readonly guest: Guest;
  /** By slot. */
  private readonly inTurn = new Set<number>();
  /** The timer makes a thread yield too, which says nothing of the thread. */
  private isInHandler = false;

  constructor(guest: Guest) {
    const { machine, threads, calls } = guest;
    this.guest = guest;
    machine.observers.traps.push({
      entered: (_vector, fromUser) => (this.isInHandler = !fromUser || calls.current === undefined),
      returned: () => (this.isInHandler = false),
    });
    calls.onReturn.push(() => (this.hasLeftKernel = true));
    guest.onFunction("swtch", () => {
      const slot = this.isInHandler || !machine.log.enabled ? undefined : threads?.slotOn(machine.cpu);
      this.isInHandler = false;
      if (slot !== undefined && threads!.state(slot) === "runnable") this.inTurn.add(slot);
    });
  }

  /** Whether the running thread has yielded in this turn. */
  get isBack(): boolean {
    const { threads, machine } = this.guest;
    return this.inTurn.size > 0 && this.inTurn.has(threads!.slotOn(machine.cpu) ?? -1);
  }

  beginTurn(): void {
    if (this.inTurn.size > 0) this.inTurn.clear();
  }

  interrupted(): void {
    this.isInHandler = this.hasLeftKernel = false;
  }
}
