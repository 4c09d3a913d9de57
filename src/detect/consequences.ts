import { FINDING_KINDS, type FindingKind } from "./finding.ts";

/** The machine cannot go on from these. */
export const FATAL_KINDS: FindingKind[] = ["panic", "triple-fault"];

/** The ways in which a run stops short of its end, which is all that a run with no search is watched for. */
export const STOPPING_KINDS: FindingKind[] = [...FATAL_KINDS, "deadlock", "hang"];

/** Once the kernel's memory is corrupt anything may happen, except that `sbrk` hands out bytes twice. */
const CORRUPTION = FINDING_KINDS.filter((kind) => kind !== "sbrk-overlap");
const UNFINISHED: FindingKind[] = ["deadlock", "hang", "zombie", "leak"];

/** What may merely follow from each kind, later in the same run, and so would be no news. From any other, nothing does. */
const CONSEQUENCES: Partial<Record<FindingKind, FindingKind[]>> = {
  "sbrk-overlap": ["output", "user-trap", "panic", "leak", "hang"],
  "pgdir-freed-in-use": FINDING_KINDS,
  "double-free": CORRUPTION,
  "use-after-free": CORRUPTION,
  "stale-tlb": CORRUPTION,
  "user-trap": ["output", ...UNFINISHED],
  output: ["user-trap", ...UNFINISHED],
  zombie: ["leak"],
  panic: FINDING_KINDS,
  "triple-fault": FINDING_KINDS,
  spinlock: FINDING_KINDS,
  "spin-wait": ["hang"],
};

const CORRUPTING: FindingKind[] = [
  "pgdir-freed-in-use",
  "double-free",
  "use-after-free",
  "stale-tlb",
  "spinlock",
];

/** Sets of kinds are kept as bits. */
export const bitOf = (kind: FindingKind): number => 1 << FINDING_KINDS.indexOf(kind);

export const ALL_KINDS = (1 << FINDING_KINDS.length) - 1;

export const isCorrupt = (seen: number): boolean => CORRUPTING.some((kind) => seen & bitOf(kind));

export const bitsOf = (kinds: readonly FindingKind[]): number =>
  kinds.reduce((bits, kind) => bits | bitOf(kind), 0);

/** The kinds that are no news after a finding, its own among them. */
export function explainedBy(kind: FindingKind, isIgnored: boolean): number {
  return bitOf(kind) | (isIgnored && !describeUnchecked(kind) ? 0 : bitsOf(CONSEQUENCES[kind] ?? []));
}

/**
 * The kinds that can be neither told nor excused after an ignored finding, since they may or may not follow from
 * it. Programs expect traps and zombies by design, so whatever comes after those is a finding of its own.
 */
export function obscuredBy(kind: FindingKind): number {
  return kind === "user-trap" || kind === "zombie" ? 0 : bitsOf(CONSEQUENCES[kind] ?? []);
}

/** Why a run cannot be checked once it has gone past an ignored finding. Undefined if it can. */
export function describeUnchecked(kind: FindingKind): string | undefined {
  const ignored = `${kind} happened and was ignored`;
  if (FATAL_KINDS.includes(kind) || kind === "hang")
    return `${ignored}: each such run ended there, and the rest was not checked`;
  if (CORRUPTING.includes(kind))
    return `${ignored}: it corrupts memory, so the rest of each such run was not checked`;
  return undefined;
}
