// The threads assignment, rule by rule. Each test in xv6/tests names the rule that it checks.
import type { FindingKind } from "./detect/finding.ts";

/** In order of importance. What lies `beyond` the assignment costs no marks. */
export const TIERS = ["required", "extra-credit", "beyond"] as const;
export type Tier = (typeof TIERS)[number];

/** `threads` is the assignment's, and the others need only the classic system calls. */
export const SUITES = ["threads", "process", "cow", "fs"] as const;
export type Suite = (typeof SUITES)[number];

/** Why a test cannot run: the API is of a `design` that it is not about, or has a part `missing`, or an `adapter` hides a call, or no `api` was recognised. */
export const SKIP_CAUSES = ["design", "missing", "adapter", "api"] as const;
export type SkipCause = (typeof SKIP_CAUSES)[number];

export interface Rule {
  number: number;
  tier: Tier;
  text: string;
  /** The findings that mean that this rule is broken, whichever other tests they fail as well. */
  owns: FindingKind[];
}

const REQUIRED: [text: string, ...owns: FindingKind[]][] = [
  ["A thread shares its creator's address space and has a stack of its own"],
  ["clone(stack) copies the caller's stack to the page given, and moves esp and ebp into the copy"],
  ["clone and thread_create return the thread's id, and join returns the same id"],
  ["Every call returns -1 on an error, and a failed call keeps no slot and no page"],
  ["A thread starts with its creator's open descriptors"],
  ["join waits for threads and wait for processes; with none to wait for, each returns -1"],
  ["A lock starts as 0 and admits one thread at a time; lock and unlock return 0"],
  ["A thread that waits for a lock sleeps", "spin-wait"],
  ["unlock wakes a sleeper, which gets the lock"],
  ["thread_create runs fn(arg) on a page-aligned stack from the heap, and frees it when fn returns"],
  [
    "The page table lives until its last thread has gone, and is then freed once",
    "pgdir-freed-in-use",
    "double-free",
    "leak",
  ],
  ["Growth has no race, and every thread sees it", "sbrk-overlap"],
];

const EXTRA_CREDIT: typeof REQUIRED = [
  ["A descriptor that one thread opens is seen by all"],
  ["init reaps a thread whose parent left without joining it", "zombie"],
];

export const RULES: Rule[] = [...REQUIRED, ...EXTRA_CREDIT].map(([text, ...owns], i) => ({
  number: i + 1,
  tier: i < REQUIRED.length ? "required" : "extra-credit",
  text,
  owns,
}));

export function ruleNumbered(number: number | string | null): Rule | undefined {
  return RULES.find((rule) => rule.number === number);
}

export function tierOf(rule: number | null): Tier {
  return ruleNumbered(rule)?.tier ?? "beyond";
}
