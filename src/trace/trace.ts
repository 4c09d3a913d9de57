import type { Finding } from "../detect/finding.ts";
import type { Path } from "../explore/decision.ts";
import type { Setup } from "../explore/session.ts";

export const TRACE_EXTENSION = ".xv6trace";

/** How a run was come by, such as the strategy and the seed. It is kept for people; replay needs none of it. */
export type TraceMeta = Record<string, string | number | boolean>;

/** What a finding was when it was recorded. A replay goes by its kind, and words it afresh. */
export interface RecordedFinding extends Pick<Finding, "message" | "function" | "file" | "line"> {
  kind: string;
}

/** One run, with all that it takes to run it again. Plain data. */
export interface Trace extends Path {
  /** The `MACHINE_VERSION` that recorded it. */
  machineVersion: number;
  setup: Setup;
  /** What was typed at the shell. */
  command: string;
  /** Undefined for a run in which nothing went wrong. */
  finding: RecordedFinding | undefined;
  /** Of the machine's state at `at`. */
  digest: string;
  meta: TraceMeta;
}
