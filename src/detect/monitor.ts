import type { Guest } from "../guest/guest.ts";
import { Pages } from "../guest/pages.ts";
import { UserLocks } from "../guest/user-locks.ts";
import type { Cell } from "../machine/ledger.ts";
import { blame } from "./blame.ts";
import {
  ALL_KINDS,
  bitOf,
  bitsOf,
  describeUnchecked,
  explainedBy,
  FATAL_KINDS,
  isCorrupt,
  obscuredBy,
  STOPPING_KINDS,
} from "./consequences.ts";
import type { Detector, Ending, Judgement, Report, Warning, Watch } from "./detector.ts";
import type { Finding, FindingKind } from "./finding.ts";

const MOST_WARNINGS = 100;

/** The kinds that a run has had, and those that they explain, as bits. */
interface Past {
  seen: number;
  explained: number;
}

const NO_PAST: Past = { seen: 0, explained: 0 };

/** Runs the detectors over one guest, and holds what they report until it is taken. */
export class Monitor implements Watch<FindingKind> {
  readonly guest: Guest;
  readonly judgement: Judgement;
  /** Each distinct warning of any run so far. */
  readonly warnings: Warning[] = [];
  /** The kinds whose detectors lack what they need. */
  readonly undetectable = new Set<string>();
  /** Set by a fatal finding, ignored or not. Whoever takes the machine back to an earlier moment clears it. */
  crashed = false;
  /** The finding that a trace recorded. It is told again even if a newer detector has explained it. */
  awaited: { kind: string; at: number } | undefined;
  /** Set where the limit comes from a run that ended, and is so far beyond it that no progress excuses reaching it. */
  isLimitGenerous = false;
  /** Whether the last `end` was that of a run which was only too long. */
  wasTooLong = false;
  private found: Finding[] = [];
  /** Why the run would be unchecked, if the threads that look stuck were to stay so. */
  private heldBack: string[] = [];
  private mayGoOn = false;
  private isEnding = false;
  private recordedHangAt: number | undefined;
  private readonly ignored: FindingKind[];
  private readonly past: Cell<Past>;
  private readonly allowed: Cell<number>;
  private readonly followed: { pages?: Pages; userLocks?: UserLocks } = {};
  private readonly booted: (() => void)[] = [];
  private readonly commanded: (() => void)[] = [];
  private readonly ticking: (() => void)[] = [];
  private readonly stalling: (() => void)[] = [];
  private readonly ended: ((ending: Ending) => void)[] = [];
  private readonly tripleFaulted: (() => void)[] = [];
  private readonly beforeReports: (() => void)[] = [];

  constructor(guest: Guest, judgement: Judgement, detectors: readonly Detector[]) {
    const { machine } = guest;
    this.guest = guest;
    this.judgement = judgement;
    this.ignored = judgement.ignore as FindingKind[];
    this.past = machine.ledger.cell(NO_PAST, ({ seen }) => seen);
    this.allowed = machine.ledger.cell<number>(0, (bits) => bits);
    for (const detector of detectors) {
      if (judgement.only && !detector.kinds.some((kind) => judgement.only!.includes(kind))) continue;
      const reason = detector.attach(this);
      if (reason) this.turnOff(detector.kinds, reason);
    }
    this.onBooted(() => this.followed.pages?.start());
    const returned = (): void => {
      if (this.booted.length > 0 && machine.cpu.inUser)
        for (const handler of this.booted.splice(0)) handler();
    };
    machine.observers.traps.push({ returned });
  }

  get hasFindings(): boolean {
    return this.found.length > 0;
  }

  /** Whether the command has had the kernel use or free memory that it should not have. */
  get isCorrupt(): boolean {
    return this.guest.command.hasBegun && isCorrupt(this.past.value.seen);
  }

  /** Whether all that could still go wrong in this run would merely follow from what has. */
  get hasNothingToFind(): boolean {
    return this.past.value.explained === ALL_KINDS;
  }

  take(): Finding[] {
    const { found } = this;
    this.found = [];
    return found;
  }

  pages(): Pages | undefined {
    return (this.followed.pages ??= Pages.find(this.guest));
  }

  userLocks(): UserLocks {
    return (this.followed.userLocks ??= new UserLocks(this.guest));
  }

  report(kind: FindingKind, describe: () => Report): void {
    for (const handler of this.beforeReports) handler();
    // The kernel has not survived its corruption, and what it would do from here is noise.
    const isLost = this.isCorrupt && !this.hasSeen(kind) && this.isExplained(kind);
    if (FATAL_KINDS.includes(kind) || isLost) {
      this.crashed = true;
      this.guest.machine.stop();
    }
    const { hasBegun } = this.guest.command;
    // Nothing looks past what ends a boot, since no run would be left to judge.
    const endsBoot = !hasBegun && STOPPING_KINDS.includes(kind);
    const isNews = (endsBoot && !this.hasSeen("spinlock")) || !this.isExplained(kind);
    const isIgnored = !endsBoot && this.judgement.ignore.includes(kind);
    const obscurer = this.isAwaited(kind) || !hasBegun ? undefined : this.obscurerOf(kind);
    const { seen, explained } = this.past.value;
    if (isNews && !isIgnored && obscurer) {
      return this.leaveUnchecked(
        `${obscurer} happened and was ignored: the ${kind} that came after it may only follow from it, and was not checked`,
      );
    }
    // A test that fails walks away from its threads, so nothing that becomes of them is news.
    const givesUp = kind === "output" && this.judgement.pass === "test" && !isIgnored;
    const follows = givesUp ? ALL_KINDS : explainedBy(kind, isIgnored);
    this.past.value = { seen: seen | bitOf(kind), explained: explained | follows };
    if (!isNews) return;
    if (isIgnored) {
      const why = hasBegun && describeUnchecked(kind);
      if (why) this.leaveUnchecked(why);
      return;
    }

    const { place, sides = [], ...rest } = describe();
    const frame = place ?? blame(rest.stack);
    const { function: name = null, file = null, line = null } = frame ?? {};
    this.found.push({ kind, ...rest, function: name, file, line, sides });
    this.guest.machine.stop();
  }

  hasSeen(kind: FindingKind): boolean {
    return (this.past.value.seen & bitOf(kind)) !== 0;
  }

  allow(kind: FindingKind): void {
    this.allowed.value |= bitOf(kind);
  }

  hasAllowed(kind: FindingKind): boolean {
    return (this.allowed.value & bitOf(kind)) !== 0;
  }

  isExplained(kind: FindingKind): boolean {
    return (this.past.value.explained & bitOf(kind)) !== 0 && !this.isAwaited(kind);
  }

  leaveUnchecked(why: string): void {
    if (this.past.value.seen & ~bitsOf(this.ignored)) return;
    // Whatever else such a run lacks at its end, it lacks for having been stopped.
    if (this.isEnding && this.wasTooLong) return;
    if (this.mayGoOn) this.heldBack.push(why);
    else this.warn({ kind: "unchecked", message: why });
  }

  excuseLength(why: string): boolean {
    const { count } = this.guest.machine;
    if (this.isAwaited("hang")) {
      // A player also passes the end of its trace while it awaits nothing, both before this and after.
      this.recordedHangAt = count;
      const earlier = this.warnings.findIndex(({ message }) => message === why);
      if (earlier >= 0) this.warnings.splice(earlier, 1);
    }
    if (this.isLimitGenerous || this.recordedHangAt === count || this.isExplained("hang")) return false;
    this.warn({ kind: "unchecked", message: why });
    return (this.wasTooLong = true);
  }

  warn(warning: Warning): void {
    const isNew = !this.warnings.some(({ message }) => message === warning.message);
    if (isNew && (this.warnings.length < MOST_WARNINGS || warning.kind === "unchecked"))
      this.warnings.push(warning);
  }

  turnOff(kinds: string | string[], why: string): void {
    const all = [kinds].flat();
    for (const kind of all) this.undetectable.add(kind);
    this.warn({ kind: "detector-off", message: `not checked for ${all.join(" or ")}: ${why}` });
  }

  onBooted(handler: () => void): void {
    this.booted.push(handler);
  }

  onCommand(handler: () => void): void {
    this.commanded.push(handler);
  }

  onTick(handler: () => void): void {
    this.ticking.push(handler);
  }

  onStall(handler: () => void): void {
    this.stalling.push(handler);
  }

  onEnd(handler: (ending: Ending) => void): void {
    this.ended.push(handler);
  }

  onTripleFault(handler: () => void): void {
    this.tripleFaulted.push(handler);
  }

  beforeReport(handler: () => void): void {
    this.beforeReports.push(handler);
  }

  /** What the kernel lived through during boot excuses nothing that the command does. */
  command(): void {
    for (const handler of this.commanded) handler();
    this.past.value = NO_PAST;
  }

  tick(): void {
    for (const handler of this.ticking) handler();
  }

  stall(): void {
    for (const handler of this.stalling) handler();
  }

  /** Leaves no mark, since a run that only looked stuck goes on. */
  end(ending: Ending): void {
    const [past, crashed] = [this.past.value, this.crashed];
    [this.heldBack, this.mayGoOn] = [[], ending === "stuck"];
    [this.wasTooLong, this.isEnding] = [false, true];
    for (const handler of this.ended) handler(ending);
    this.isEnding = false;
    if (ending === "power-off")
      this.leaveUnchecked("the guest powered off, so the end of that run was not checked for zombie or leak");
    [this.past.value, this.crashed, this.mayGoOn] = [past, crashed, false];
  }

  /** The threads that looked stuck at the last `end` have stayed so. */
  confirmEnd(): void {
    for (const message of this.heldBack.splice(0)) this.warn({ kind: "unchecked", message });
  }

  /** Ends the run as a crash, if a finding has shown the kernel's memory to be corrupt. */
  giveUp(): boolean {
    for (const handler of this.beforeReports) handler();
    return (this.crashed ||= this.isCorrupt);
  }

  tripleFault(): void {
    this.crashed = true;
    for (const handler of this.tripleFaulted) handler();
  }

  private isAwaited(kind: FindingKind): boolean {
    return this.awaited?.kind === kind && this.awaited.at === this.guest.machine.count;
  }

  /** An ignored finding of this run, from which one of this kind may follow. */
  private obscurerOf(kind: FindingKind): FindingKind | undefined {
    return this.ignored.find((each) => this.hasSeen(each) && obscuredBy(each) & bitOf(kind));
  }
}
