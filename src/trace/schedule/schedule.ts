/** A readable schedule, as docs/schedules.md describes it. Plain data. */

export const SCHEDULE_VERSION = 2;

/** More than this could overflow the machine's access log. */
export const MOST_INSTRUCTIONS_AFTER = 20_000;

/** A line of source, or with no `file` the start of a function. */
export interface LineReference {
  file?: string;
  line?: number;
  function?: string;
  /** What the line says. It finds the line again after edits have moved it. */
  text?: string;
}

export type ScheduleAction = (
  { kind: "switch"; cpu?: number } | { kind: "timer" | "interrupts" | "stall" }
) & {
  /** It falls between the read and the write of the next instruction that has both. */
  split?: boolean;
};

/** One preemption. */
export interface ScheduleStep {
  /** "main", "child 1", "sh", "init" or "scheduler". */
  thread: string;
  place: LineReference;
  /** Which of the thread's arrivals at the place, from 1, counted since the step before. */
  visit: number;
  /** How many instructions past the place. */
  after: number;
  action: ScheduleAction;
  /** In the schedule's file. */
  lineNumber?: number;
}

export interface Schedule {
  /** Left out for version 1, in which a program with one thread starts where it is typed. */
  version?: number;
  /** What to run, and on how many CPUs, unless the command line says otherwise. */
  command?: string;
  cpus?: number;
  steps: ScheduleStep[];
}

/** Guest text as one line that no terminal obeys. */
export const oneLine = (text: string): string =>
  text.replace(/[\s\p{Cc}\u202a-\u202e\u2066-\u2069]+/gu, " ").trim();

export function describePlace({ file, line, function: name }: LineReference): string {
  return [file && `at ${file}:${line}`, name && `in ${name}`].filter(Boolean).join(" ");
}

function formatStep({ thread, place, visit, after, action }: ScheduleStep): string {
  const when = [
    `${thread} ${describePlace(place)}`,
    ...(visit > 1 ? [`visit ${visit}`] : []),
    ...(after > 0 ? [`after ${after} instruction${after === 1 ? "" : "s"}`] : []),
  ];
  const target = action.kind === "switch" && action.cpu !== undefined ? ` to cpu ${action.cpu}` : "";
  const what = action.kind === "interrupts" ? "device" : action.kind + target;
  return oneLine(
    `${when.join(", ")}: ${action.split ? "split and " : ""}${what}${place.text ? ` | ${place.text}` : ""}`,
  );
}

export function formatSchedule(
  { version = 1, command, cpus, steps }: Schedule,
  comments: string[] = [],
): string {
  const settings = [`version ${version}`, command && `run ${oneLine(command)}`, cpus && `cpus ${cpus}`];
  const parts = [
    comments.map((comment) => oneLine(`# ${comment}`)),
    settings.filter(Boolean),
    steps.map(formatStep),
  ];
  return parts
    .filter((lines) => lines.length > 0)
    .map((lines) => lines.join("\n"))
    .join("\n\n");
}
