import type { Guest } from "../guest/guest.ts";
import { lowTerm } from "../machine/hash.ts";
import type { Cell } from "../machine/ledger.ts";
import type { Watch } from "./detector.ts";

/** A loop that repeats its state is parked, and the clock ticked, long before it has run this far. */
const LONG_TURN = 1_000_000;

interface Moment {
  instructions: number;
  ticks: number;
}

/**
 * Tells a command that is only long from one that goes nowhere. It is all left out of the hash, like the length of a
 * run, which is what it is weighed against.
 */
export class Progress {
  private readonly guest: Guest;
  private readonly ticks: Cell<number>;
  private readonly start: Cell<Moment | undefined>;
  private readonly latestNews: Cell<Moment | undefined>;
  private readonly tickedAt: Cell<number>;
  /** Whether a program has made a system call or faulted since the last tick. */
  private readonly hasTrapped: Cell<boolean>;

  constructor(watch: Watch) {
    const { guest } = watch;
    const { machine, calls, command } = guest;
    const { ledger } = machine;
    this.guest = guest;
    this.ticks = ledger.cell<number>(0);
    this.start = ledger.cell<Moment | undefined>(undefined);
    this.latestNews = ledger.cell<Moment | undefined>(undefined);
    this.tickedAt = ledger.cell<number>(Infinity);
    this.hasTrapped = ledger.cell<boolean>(false);
    const sites = ledger.table<true>();

    watch.onCommand(() => (this.start.value = this.now));
    watch.onTick(() => {
      this.ticks.value++;
      this.tickedAt.value = machine.count;
      this.hasTrapped.value = false;
    });
    machine.observers.traps.push({
      entered: (vector, fromUser, frame) => {
        if (!fromUser) return;
        const call = calls.current;
        if (call || guest.arch.traps.isException(vector)) this.hasTrapped.value = true;
        if (!call || !command.made(call)) return;
        // Only return addresses count, so there are finitely many sites.
        const site = guest.arch.traps.callersOfSystemCall(frame).reduce((a, b) => lowTerm(a, b), call.pc);
        if (sites.get(site)) return;
        sites.set(site, true);
        this.latestNews.value = this.now;
      },
    });
  }

  /**
   * Whether the program has made a system call from a new place in the later half of the run. That must hold by both
   * measures, since a loop that spins has few ticks and one that sleeps has few instructions.
   */
  get isBeingMade(): boolean {
    const [start, news, now] = [this.start.value, this.latestNews.value, this.now];
    if (!start || !news) return false;
    const isLate = (by: keyof Moment): boolean => news[by] - start[by] >= now[by] - news[by];
    return isLate("instructions") && isLate("ticks");
  }

  /** Whether the last turn was a long one in a program alone, with no state that was seen to repeat. */
  get isComputing(): boolean {
    const { count, cpu } = this.guest.machine;
    return cpu.inUser && !this.hasTrapped.value && count - this.tickedAt.value > LONG_TURN;
  }

  private get now(): Moment {
    return { instructions: this.guest.machine.count, ticks: this.ticks.value };
  }
}
