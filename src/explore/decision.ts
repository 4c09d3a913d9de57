import type { Ending } from "../detect/detector.ts";
import type { Finding } from "../detect/finding.ts";

/** Something done to the machine from outside. A run is its images and its decisions, and nothing else. */
export type Action =
  | { kind: "switch"; cpu: number }
  | { kind: "timer"; cpu: number }
  /** Lets the devices' held interrupts through. */
  | { kind: "interrupts" }
  /** The running CPU makes the read of its next instruction, and leaves the write until it runs again. */
  | { kind: "split" }
  /** The running thread gets no further for a while. It only says why: the switches and ticks are decisions too. */
  | { kind: "stall" }
  | { kind: "command"; text: string }
  | { kind: "input"; text: string }
  /** The program is about to make its second thread, or to begin: the search and the digest count from here. */
  | { kind: "root" }
  | { kind: "end"; ending: Ending };

/**
 * Why: a `preemption` is the search's choice, and the rest are the default schedule's. The running CPU had
 * `parked`; all were `idle`; the fairness `quantum` ran out; or it is part of the `boot`.
 */
export type Reason = "preemption" | "parked" | "idle" | "quantum" | "boot";

export interface Decision {
  action: Action;
  reason: Reason;
  /** The machine's instruction count. */
  at: number;
  /** A hash of the running CPU's registers just before, by which a replay knows that it has not gone astray. */
  check: number;
}

/** The way to one moment of one run: every decision since power-on, and the instruction count to stop at. */
export interface Path {
  decisions: Decision[];
  at: number;
  preemptions: number;
}

export interface Found extends Path {
  finding: Finding;
}

/** One preemption may take several decisions: a split comes before a switch, and so may an early device interrupt. */
export function beginsPreemption(decision: Decision, previous: Decision | undefined): boolean {
  const continues =
    previous?.reason === "preemption" &&
    previous.at === decision.at &&
    (previous.action.kind === "interrupts" || previous.action.kind === "split");
  return decision.reason === "preemption" && !continues;
}

export function countPreemptions(decisions: Decision[]): number {
  return decisions.filter((decision, i) => beginsPreemption(decision, decisions[i - 1])).length;
}
