import type { Frame } from "../guest/call-stack.ts";
import type { Guest } from "../guest/guest.ts";
import type { Finding, FindingKind, Warning } from "./finding.ts";

/** How the program's output is judged. Patterns are the sources of regular expressions. */
export interface Judgement {
  /** The output must match this. */
  expect?: string;
  /** The output must not match this. Replaces the default words. */
  failOn?: string;
  /** Kinds of finding to look past. */
  ignore: FindingKind[];
}

/** How a run ended: all threads gone or zombies, asleep for good, or still going at the limit. */
export type Ending = "done" | "stuck" | "endless";

export type Report = Pick<Finding, "kind" | "message" | "advice" | "stack"> &
  Partial<Pick<Finding, "sides" | "address">> & {
    /** The frame to blame. By default the innermost. */
    place?: Frame;
    /** The machine cannot go on from here. */
    fatal?: boolean;
  };

/** What a detector is given. Whatever it remembers must live in the machine's ledger, to go back with snapshots. */
export interface Watch {
  guest: Guest;
  judgement: Judgement;
  report(report: Report): void;
  warn(warning: Warning): void;
  /** At the first return to user mode, when the kernel has set itself up. */
  onBooted(handler: () => void): void;
  /** At the prompt, just before the command is typed. */
  onCommand(handler: () => void): void;
  onEnd(handler: (ending: Ending) => void): void;
  onTripleFault(handler: () => void): void;
}

export interface Detector {
  kinds: FindingKind[];
  /** Sets its hooks, before power-on. Returns why it is off, if the kernel lacks what it needs. */
  attach(watch: Watch): string | undefined | void;
}
