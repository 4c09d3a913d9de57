/** A place at which the running CPU stopped. */
interface Place {
  /** Identifies the state of the whole machine. */
  state: number;
  eip: number;
  isAtomic: boolean;
  interruptsOn: boolean;
  /** Whether they were on at any moment since the last place. */
  hadInterruptsOn: boolean;
}

/** How good a place to park is. With interrupts on, a CPU holds no spinlock, nor does it yet at its next atomic. */
const Rank = { anywhere: 0, interruptsOn: 1, atomic: 2, outermostAtomic: 3 };
const RANK_STEP = 2 ** 32;

/**
 * One CPU's turn. It spins once the machine is back in an earlier state, and parks at the best place of that lap.
 * Ties go by address, so that a turn which changes nothing ends in the state that it began in.
 */
export class Turn {
  /** A lap with no atomic has to be gone round again an instruction at a time, to see all its places. */
  wantsSteps = false;
  private readonly ranks: number[] = [];
  private readonly earlier = new Map<number, number>();
  private holdsNoLock = false;
  private bestOfLap: number | undefined;

  parksAt(place: Place): boolean {
    const rank = this.rankOf(place) * RANK_STEP + place.eip;
    // The machine may stop twice before an atomic: for its budget, and then for the atomic.
    const key = place.isAtomic ? -place.state : place.state;
    const lapStart = this.earlier.get(key);
    this.earlier.set(key, this.ranks.push(rank));
    if (lapStart === undefined) return false;

    const best = this.bestOfLap ?? this.ranks.slice(lapStart).reduce((a, b) => Math.max(a, b));
    if (best < Rank.atomic * RANK_STEP && !this.wantsSteps) {
      this.wantsSteps = true;
      this.earlier.clear();
      return false;
    }
    this.bestOfLap = best;
    return rank === best;
  }

  private rankOf({ isAtomic, interruptsOn, hadInterruptsOn }: Place): number {
    const holdsNoLock = this.holdsNoLock || hadInterruptsOn;
    this.holdsNoLock = holdsNoLock && !isAtomic;
    if (isAtomic) return holdsNoLock ? Rank.outermostAtomic : Rank.atomic;
    return interruptsOn ? Rank.interruptsOn : Rank.anywhere;
  }
}
