import type { Frame } from "../guest/call-stack.ts";
import type { Guest } from "../guest/guest.ts";
import type { Pages } from "../guest/pages.ts";
import type { UserLocks } from "../guest/user-locks.ts";

/** How the program's output is judged. Patterns are the sources of regular expressions. */
export interface Judgement {
  /** The output must match this. */
  expect?: string;
  /** The output must not match this. Replaces the default words. */
  failOn?: string;
  /** Kinds of finding to look past. */
  ignore: string[];
  /**
   * Why the program must print PASS. A `test` must, and must not print FAIL, whatever the fields above say. For any
   * other program it is `usual` once the default schedule has printed it.
   */
  pass?: "test" | "usual";
  /** The functions of the program in which a trap is meant to happen. */
  trapsIn?: string[];
  /** Only the detectors of these kinds are run. */
  only?: string[];
  /** The power is cut between each two writes to the disk. */
  crashes?: boolean;
}

/** Whether nobody has said what the program should print, which leaves it to the program's other schedules. */
export function leavesPassOpen({ pass, expect, ignore }: Judgement): boolean {
  return pass === undefined && expect === undefined && !ignore.includes("output");
}

/**
 * How a run ended: all threads gone or zombies, stuck for good, still going at the limit, waiting for input
 * when none is left, with a dead kernel, or switched off by the guest.
 */
export type Ending = "done" | "stuck" | "endless" | "input" | "crash" | "power-off";

/** Another party to a finding: who still used the page, which call got the bytes first, who holds the lock. */
export interface Side {
  /** A sentence. */
  message: string;
  stack: Frame[];
}

/** What a detector says of a finding. Its text may hold the guest's, unescaped. */
export interface Report {
  /** What went wrong, and then the usual cause, each in one sentence. */
  message: string;
  advice: string;
  /** `stackOfCpu(guest)` is the running one. */
  stack: Frame[];
  /** The frame to blame. By default the innermost that is not plumbing. */
  place?: Frame;
  sides?: Side[];
  /** The physical address of the memory that it is about, if there is one word to point at. */
  address?: number;
  /** Tells it from others of its kind and place. */
  flaw?: string;
}

/** Worth telling, but no reason to fail. One of the kind `unchecked` rules out a pass as well. */
export interface Warning {
  kind: string;
  message: string;
  /** The path of a trace that shows it, for the few that have one. */
  trace?: string;
}

/** What a detector is given. Whatever it remembers must live in the machine's ledger, to go back with snapshots. */
export interface Watch<Kind extends string = string> {
  guest: Guest;
  judgement: Judgement;
  /** Followed from the end of boot, once a detector has asked. Undefined without `kalloc` and `kfree`. */
  pages(): Pages | undefined;
  /** Likewise followed once a detector has asked. */
  userLocks(): UserLocks;
  /** Something went wrong. It is described only if it is to be told, since that is slow. */
  report(kind: Kind, describe: () => Report): void;
  /** Whether this run has already gone wrong in that way. */
  hasSeen(kind: string): boolean;
  /** Something happened that the program declares to be part of its test. It excuses nothing else. */
  allow(kind: string): void;
  hasAllowed(kind: string): boolean;
  /** Whether a finding of this kind would now merely follow from an earlier one. */
  isExplained(kind: string): boolean;
  warn(warning: Warning): void;
  /** For a detector that finds only later that the kernel lacks what it needs. */
  turnOff(kind: Kind, why: string): void;
  /** Says why this run cannot count towards a pass. Nothing is said of a run that has a finding. */
  leaveUnchecked(why: string): void;
  /** Says why a run that has reached the limit is unchecked and no hang. False if it must count as one even so. */
  excuseLength(why: string): boolean;
  /** At the first return to user mode, when the kernel has set itself up. */
  onBooted(handler: () => void): void;
  /** At the prompt, just before the command is typed. */
  onCommand(handler: () => void): void;
  /** When the clock is about to tick by itself, because no CPU gets anywhere or one has had its quantum. */
  onTick(handler: () => void): void;
  /** When the running thread is about to be kept from its CPU while the clock runs. */
  onStall(handler: () => void): void;
  onEnd(handler: (ending: Ending) => void): void;
  onTripleFault(handler: () => void): void;
  /** Just before any report: the last chance to tell of a suspected cause ahead of its effect. */
  beforeReport(handler: () => void): void;
}

export interface Detector<Kind extends string = string> {
  /** The kinds of finding that it reports, by the names that users see. */
  kinds: Kind[];
  /** Sets its hooks, before power-on. Returns why it is off, if the kernel lacks what it needs. */
  attach(watch: Watch<Kind>): string | undefined | void;
}

export const NO_ALLOCATOR = "the kernel has no symbols named kalloc and kfree";
export const NO_PROCESS_TABLE = "no process table in the debug information";
