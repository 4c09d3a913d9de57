import type { Guest } from "../../guest/guest.ts";
import { takeBacktrace, type Backtrace } from "../../guest/backtrace.ts";

/** One hold of one of the kernel's locks. It counts from the call that takes it, so it may only be waited for. */
export interface Hold {
  /** Virtual. */
  address: number;
  at: number;
  thread: number | undefined;
  backtrace: Backtrace;
}

const FUNCTIONS = [
  { name: "acquire", takes: true, spins: true },
  { name: "release", takes: false, spins: true },
  { name: "acquiresleep", takes: true, spins: false },
  { name: "releasesleep", takes: false, spins: false },
];

/** Which locks are held: spinlocks by a CPU, since one passes through `swtch`, and sleep locks by a thread. */
export class KernelLocks {
  private readonly guest: Guest;
  private readonly functions: Map<number, (typeof FUNCTIONS)[number]>;
  private readonly holds: Map<string, readonly Hold[]>;

  constructor(guest: Guest, like?: KernelLocks) {
    this.guest = guest;
    this.holds = new Map(like?.holds);
    this.functions =
      like?.functions ??
      new Map(
        FUNCTIONS.flatMap((each) => {
          const symbol = guest.functionNamed(each.name);
          return symbol ? [[symbol.address, each]] : [];
        }),
      );
  }

  /** Where `follow` has something to note. */
  get entries(): number[] {
    return [...this.functions.keys()];
  }

  /** Notes the call that the running CPU is about to enter, if it takes or gives a lock. Returns that lock. */
  follow(thread: number | undefined): number | undefined {
    const { guest } = this;
    const { cpu, current, count } = guest.machine;
    const called = cpu.inUser ? undefined : this.functions.get(cpu.pc >>> 0);
    if (!called) return undefined;
    const [key, address] = [called.spins ? `cpu ${current}` : `thread ${thread}`, guest.argument(0)];
    const before = this.holds.get(key) ?? [];
    const others = before.filter((hold) => hold.address !== address);
    if (!called.takes) this.holds.set(key, others);
    else if (others.length === before.length)
      this.holds.set(key, [...before, { address, at: count, thread, backtrace: takeBacktrace(guest) }]);
    return address;
  }

  spinlocksOf(cpu: number): readonly Hold[] {
    return this.holds.get(`cpu ${cpu}`) ?? [];
  }

  /** Of both kinds, in the order of their taking. */
  heldBy(cpu: number | undefined, thread: number | undefined): readonly Hold[] {
    const sleeping = this.holds.get(`thread ${thread}`) ?? [];
    const spinning = cpu === undefined ? [] : this.spinlocksOf(cpu);
    return sleeping.length === 0 ? spinning : [...sleeping, ...spinning];
  }

  /** For use after a stretch that was not followed. */
  forgetReleased(isStillHeld: (cpu: number, hold: Hold) => boolean): void {
    for (let cpu = 0; cpu < this.guest.machine.cpuCount; cpu++)
      this.holds.set(
        `cpu ${cpu}`,
        this.spinlocksOf(cpu).filter((hold) => isStillHeld(cpu, hold)),
      );
  }
}
