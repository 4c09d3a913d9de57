// What `run` comes to, as plain data. This is its JSON, so fields may be added and never renamed.
import type { Warning } from "../detect/detector.ts";
import type { Finding } from "../detect/finding.ts";
import type { SearchOptions } from "../explore/options.ts";
import type { Shortfall } from "../explore/search.ts";

export type Verdict = "pass" | "fail" | "incomplete";

export interface ReportedFinding extends Finding {
  /** The fewest that were seen to lead to it. 0 means that the default schedule fails. */
  preemptions: number;
  /** The path of its trace. Null if that could not be written, which a warning then says. */
  trace: string | null;
  /** Only with a base: whether the base has the same finding. */
  inherited?: boolean;
}

/** One of the two accesses of a data race. */
export interface RaceSide {
  access: "read" | "write";
  function: string | null;
  file: string | null;
  line: number | null;
  /** The text of that line. */
  source: string | null;
}

export interface Race {
  /** Null for memory that no global variable holds, such as a heap or a page table. */
  variable: string | null;
  sides: [RaceSide, RaceSide];
}

export interface RunResult {
  verdict: Verdict;
  /** The deepest bound searched in full. */
  depthCovered: number | null;
  /** Runs started, and those not cut short at a seen state. */
  schedules: number;
  completeRuns: number;
  instructions: number;
  /** What a budget counts: the instructions, and 500 for each stop of the machine. Absent in results of earlier releases. */
  work?: number;
  seconds: number;
  /** The distinct outputs of the program. */
  outcomes: string[];
  /** For each of `outcomes`, the path of a trace that leads to it, if one was written. */
  outcomeTraces: (string | null)[];
  /** Fewest preemptions first. */
  findings: ReportedFinding[];
  warnings: Warning[];
  /** Why the search stopped short of what was asked, if it did. */
  stoppedBy: Shortfall | null;
  /** What was typed at the shell, and on which kernel. */
  command: string;
  kernel: string;
  cpus: number;
  strategy: SearchOptions["strategy"] | "schedule";
  /** The bound that was asked for. Null for none. */
  depth: number | null;
  /** False if the program made no second thread or process. */
  concurrent: boolean;
  /** What a result with no finding rests on. */
  assumptions: string[];
  /** Only for a test of the suite that has failed: what such a kernel has usually got wrong. */
  hint?: string;
  /** Likewise, if stock xv6 fails that test too: how. */
  stockFault?: string;
  /** Only if they were asked for. They are not findings. */
  races?: Race[];
}

/** What `replay` comes to. */
export interface ReplayResult {
  /** `fail` if a finding happened again; `incomplete` if the run did, but today's detectors do not report it. */
  verdict: "pass" | "fail" | "incomplete";
  /** The recorded one first, then any that the run went past. */
  findings: (Finding & { preemptions: number })[];
  /** What the program printed. */
  output: string;
  /** A hash of the final machine state. */
  digest: string;
  kernel: string;
  command: string;
  cpus: number;
  preemptions: number;
  /** Since power-on. */
  instructions: number;
  warnings: Warning[];
}
