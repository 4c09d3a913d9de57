import type { Cpu } from "../../arch/machine.ts";
import type { Guest } from "../../guest/guest.ts";
import { threadName } from "../../guest/thread-name.ts";
import type { ThreadState } from "../../names.ts";
import type { TimelineThread } from "./types.ts";

const LIVE: ThreadState[] = ["sleeping", "runnable", "running"];

/** Names threads in the order in which a run makes them, which holds from one build of a kernel to the next. */
export class ThreadRegistry {
  readonly threads: TimelineThread[] = [];
  private readonly guest: Guest;
  /** By slot, or with no process table by kernel stack. */
  private readonly occupants = new Map<number, number>();
  private readonly wasLive: boolean[] = [];
  private owned = 0;

  /** At the root. */
  constructor(guest: Guest) {
    this.guest = guest;
    this.update();
  }

  /** Looks for new threads. To be called at least at each system call's return and each context switch. */
  update(): void {
    const { threads, command } = this.guest;
    for (let slot = 0; threads && slot < threads.size; slot++) {
      const isLive = LIVE.includes(threads.state(slot));
      if (isLive && !this.wasLive[slot]) {
        const { pid, name } = threads.get(slot);
        const role = this.nextRole(command.owns(slot), name || `pid ${pid}`);
        this.add(slot, { ...role, name: threadName(this.guest, slot), pid, slot });
      }
      this.wasLive[slot] = isLive;
    }
  }

  /** The thread that a CPU is running. Without a process table, its scheduler counts as the last that it ran. */
  on(cpu: Cpu): number | undefined {
    const { threads, arch, command } = this.guest;
    if (threads) return this.inSlot(threads.slotOn(cpu));
    const caller = arch.traps.kernelStackTop(cpu);
    if (caller === 0) return undefined;
    if (!this.occupants.has(caller)) {
      const call = { caller, number: 0, name: "", args: [], pc: 0, at: 0, isConsole: false };
      const role = this.nextRole(command.made(call), command.isShell(call) ? "sh" : "init");
      this.add(caller, { ...role, name: role.role, pid: undefined, slot: undefined });
    }
    return this.occupants.get(caller);
  }

  /** The thread whose kernel stack holds an address, as the context that `swtch` is given does. */
  owning(address: number): number | undefined {
    const { threads } = this.guest;
    const holds = (slot: number): boolean =>
      (address - threads!.field(slot, "kstack")!) >>> 0 < threads!.stackSize;
    return this.inSlot(threads?.used().find(holds));
  }

  private inSlot(slot: number | undefined): number | undefined {
    if (slot === undefined) return undefined;
    if (!this.wasLive[slot]) this.update();
    return this.occupants.get(slot);
  }

  private nextRole(isOwn: boolean, kernelName: string): Pick<TimelineThread, "role" | "isOwn"> {
    if (!isOwn) return { isOwn, role: kernelName };
    return { isOwn, role: this.owned++ === 0 ? "main" : `child ${this.owned - 1}` };
  }

  private add(key: number, thread: Omit<TimelineThread, "id">): void {
    this.occupants.set(key, this.threads.length);
    this.threads.push({ id: this.threads.length, ...thread });
  }
}
