import type { Guest } from "../guest/guest.ts";
import { Reg } from "../machine/cpu/state.ts";
import { lowTerm } from "../machine/hash.ts";
import type { Cell } from "../machine/ledger.ts";
import type { Watch } from "./detector.ts";

/** Enough to tell apart the callers of a helper that wraps a system call. */
const FRAMES = 2;
const LARGEST_FRAME = 0x10000;
const SAVED_ESP = 12;
const CALL = { opcode: 0xe8, length: 5 };
const FIRST_INTERRUPT = 32;
/** A loop that repeats its state is parked, and the clock ticked, long before it has run this far. */
const LONG_TURN = 1_000_000;

interface Moment {
  instructions: number;
  ticks: number;
}

/** A hash of where the program makes a system call from. Only return addresses count, so there are finitely many. */
function callSiteOf({ machine }: Guest, eip: number, esp: number): number {
  const returnAt = (address: number): number => {
    const word = machine.peek(address, 4) ?? 0;
    return word >= CALL.length && machine.peek(word - CALL.length, 1) === CALL.opcode ? word : 0;
  };
  let site = lowTerm(eip, returnAt(esp));
  let ebp = machine.cpu.words[Reg.ebp] >>> 0;
  for (let i = 0; i < FRAMES && ebp >= esp && ebp - esp < LARGEST_FRAME; i++) {
    site = lowTerm(site, returnAt(ebp + 4));
    ebp = machine.peek(ebp, 4) ?? 0;
  }
  return site;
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
        if (call || vector < FIRST_INTERRUPT) this.hasTrapped.value = true;
        if (!call || !command.made(call)) return;
        const site = callSiteOf(guest, call.eip, machine.peek(frame + SAVED_ESP, 4)!);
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
    return cpu.privilege === 3 && !this.hasTrapped.value && count - this.tickedAt.value > LONG_TURN;
  }

  private get now(): Moment {
    return { instructions: this.guest.machine.count, ticks: this.ticks.value };
  }
}
