import type { Ending } from "../detect/detector.ts";

/** Something done to the machine from outside. A run is its images and its decisions, and nothing else. */
export type Action =
  | { kind: "switch"; cpu: number }
  | { kind: "timer"; cpu: number }
  /** Lets the devices' held interrupts through. */
  | { kind: "interrupts" }
  | { kind: "command"; text: string }
  | { kind: "input"; text: string }
  /** The program is about to make its second thread: the search and the digest count from here. */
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
  /** A hash of the running CPU's registers just before, by which a replay knows that it is on course. */
  check: number;
}

/** An early device interrupt that also changes CPU is two decisions, but one preemption. */
export function countPreemptions(decisions: Decision[]): number {
  const isPreemption = (decision?: Decision): boolean => decision?.reason === "preemption";
  const continues = (i: number): boolean =>
    isPreemption(decisions[i - 1]) &&
    decisions[i - 1].action.kind === "interrupts" &&
    decisions[i - 1].at === decisions[i].at;
  return decisions.filter((decision, i) => isPreemption(decision) && !continues(i)).length;
}
