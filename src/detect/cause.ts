// Why a finding happened, as plain data. `trace/cause` works it out. Its text may hold the guest's, unescaped.

export const CAUSE_KINDS = [
  "race",
  "stale-copy",
  "overwritten",
  "cycle",
  "lost-wakeup",
  "lost-kill",
  "missing-wakeup",
  "waiting",
  "passed-over",
  "return",
  "lock-breach",
  "thread-start",
  "bad-free",
  "never-freed",
  "repeated-fault",
  "damage",
  /** Nothing was found behind the finding, whose own message, line and advice these are. */
  "finding",
] as const;

/** Each field is null where there is no debug information. */
export interface SourcePlace {
  function: string | null;
  file: string | null;
  line: number | null;
  /** The text of the line, trimmed. */
  source: string | null;
}

/** A lock, and the line that took it. */
export interface TakenLock extends SourcePlace {
  name: string;
}

/** What one thread or CPU did towards a failure, and where. */
export interface CauseSide extends SourcePlace {
  /** "thread 4", or "CPU 1". */
  who: string;
  /** To follow `who`: "read p->sz = 0x3000", or "waits for ptable.lock". */
  did: string;
  /** The instruction count. */
  at: number;
  /** Those that it held. Null where they are beside the point. */
  locks: TakenLock[] | null;
  /** In a deadlock, the `who` of each party that it waits for. */
  waitsFor: string[];
}

/** Its place is the line to change. */
export interface Cause extends SourcePlace {
  kind: (typeof CAUSE_KINDS)[number];
  /** A sentence or two. */
  message: string;
  /** In order of time, or in a deadlock in order of waiting. */
  sides: CauseSide[];
  /** Only what this run bears out, so there may be none. */
  advice: string | null;
  /** Whether the failure went away when the run was replayed with the sides in the other order. */
  confirmed: boolean;
}
