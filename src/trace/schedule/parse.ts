import { UserError } from "../../errors.ts";
import { MAX_CPUS } from "../../machine/layout.ts";
import { MAGIC } from "../format/layout.ts";
import { readUpTo } from "../read-file.ts";
import {
  MOST_INSTRUCTIONS_AFTER,
  oneLine,
  SCHEDULE_VERSION,
  type Schedule,
  type ScheduleAction,
  type ScheduleStep,
} from "./schedule.ts";

export type { Schedule } from "./schedule.ts";

const MOST_BYTES = 1 << 20;
const MOST_STEPS = 1000;
const LONGEST_LINE = 4000;
const MOST_VISITS = 1_000_000_000;
const EXAMPLE = "child 1 at proc.c:163: switch";

/** What is wrong with one line. */
class Mistake extends Error {}

/** Whatever is wrong with the file is a `UserError`, with its line where it has one. */
export function loadSchedule(file: string): Schedule {
  return parseSchedule(readUpTo(file, MOST_BYTES), file);
}

export function parseSchedule(bytes: Uint8Array, name: string): Schedule {
  if (MAGIC.equals(bytes.subarray(0, MAGIC.length)))
    throw new UserError(
      `${name} is a trace. \`xv6-explore export --format schedule\` makes a schedule of it.`,
    );
  if (bytes.length > MOST_BYTES) throw new UserError(`${name} is larger than a schedule may be (1 MiB).`);
  const text = decode(bytes);
  if (text.includes("\0")) throw new UserError(`${name} is not a schedule: it is not text.`);
  const schedule: Schedule = { steps: [] };
  text.split(/\r*\n|\r/).forEach((line, i) => {
    try {
      readLine(line, i + 1, schedule);
    } catch (error) {
      throw error instanceof Mistake ? new UserError(`${name}, line ${i + 1}: ${error.message}.`) : error;
    }
  });
  if (schedule.steps.length === 0 && schedule.command === undefined)
    throw new UserError(`${name} is empty. A schedule has lines such as "${EXAMPLE}".`);
  return schedule;
}

/** UTF-16 is known by its byte-order mark, or else by the zero in its first character. */
function decode(bytes: Uint8Array): string {
  const [first, second] = bytes;
  const isLittle = (first === 0xff && second === 0xfe) || (first !== 0 && second === 0);
  const isBig = (first === 0xfe && second === 0xff) || (first === 0 && second !== 0);
  return new TextDecoder(isLittle ? "utf-16le" : isBig ? "utf-16be" : "utf-8").decode(bytes);
}

function numberOf(text: string, what: string, least: number, most: number): number {
  const number = /^\d+$/.test(text) ? Number(text) : NaN;
  if (number >= least && number <= most) return number;
  throw new Mistake(`${what} must be a number from ${least} to ${most}, not ${quoted(text)}`);
}

const quoted = (text: string): string => JSON.stringify(text.length > 40 ? `${text.slice(0, 40)}...` : text);

function readLine(raw: string, lineNumber: number, schedule: Schedule): void {
  const line = oneLine(raw.replace(/[\u200b-\u200f]/g, ""));
  if (line === "" || line.startsWith("#")) return;
  if (line.length > LONGEST_LINE) throw new Mistake("the line is too long");
  const [, keyword, value] = /^(version|run|cpus)\b ?[:=]? ?(.*?)(?: #.*)?$/i.exec(line) ?? [];
  if (keyword) return readSetting(keyword, value, schedule);
  if (schedule.steps.length === MOST_STEPS) throw new Mistake(`a schedule has at most ${MOST_STEPS} steps`);
  const [, words, mark, rest] = /^([^|#]*)([|#]?)(.*)$/.exec(line)!;
  const step = readStep(words.trim());
  if (mark === "|" && rest.trim() !== "") step.place.text = rest.trim();
  schedule.steps.push({ ...step, lineNumber });
}

function readSetting(keyword: string, value: string, schedule: Schedule): void {
  const setting = keyword.toLowerCase();
  if (setting === "version") {
    const version = numberOf(value, "the version", 1, 1_000_000);
    if (version > SCHEDULE_VERSION)
      throw new Mistake(
        `version ${value} needs a newer xv6-explore; this one reads up to version ${SCHEDULE_VERSION}`,
      );
    if (version > 1) schedule.version = version;
  } else if (schedule[setting === "run" ? "command" : "cpus"] !== undefined) {
    throw new Mistake(`"${setting}" is given twice`);
  } else if (setting === "cpus") {
    schedule.cpus = numberOf(value, "cpus", 1, MAX_CPUS);
  } else if (value === "") {
    throw new Mistake('"run" needs a program');
  } else {
    // Case matters to xv6, so it is undone only as far as the keyword shows that it was changed.
    const changed = keyword === setting ? /^/ : /[a-z]/.test(value) ? /^\S+/ : /.*/;
    schedule.command = value.replace(changed, (part) => part.toLowerCase());
  }
}

function readStep(words: string): ScheduleStep {
  let rest = words;
  /** Takes the start of what is left, with the punctuation after it. */
  const take = (pattern: RegExp): string[] | undefined => {
    const match = new RegExp(`^(?:${pattern.source})(?:[ ,;:]+|$)`, "i").exec(rest);
    if (match) rest = rest.slice(match[0].length);
    return match?.slice(1);
  };
  const expected = (what: string): Mistake =>
    new Mistake(`expected ${what}, but found ${rest ? quoted(rest) : "the end of the line"}`);

  if (/^(thread|pid) ?\d/i.test(rest))
    throw new Mistake('threads are "main", "child 1", "child 2" and so on here, since pids may change');
  const [child, other] = take(/child ?0*([1-9]\d*)|(?!(?:child|at|in)\b)([\w.-]+)(?=[ ,]+(?:at|in) )/) ?? [];
  if (!child && !other) throw expected(`a thread and a place, as in "${EXAMPLE}"`);
  const [file, line] = take(/at ([^:]+?) ?: ?(\d+)/) ?? [];
  const [name] = take(/in ([\w.$]+)(?:\(\))?/) ?? [];
  if (!file && !name) throw expected('a place, as in "at proc.c:163" or "in growproc"');
  const [visit = "1"] = take(/visit ([^ ,;:]+)/) ?? [];
  const [after = "0"] = take(/after (\S+) instructions?/) ?? [];
  const isSplit = take(/split(?:[ ,]+(?:and|then))?/) !== undefined;
  const [kind = isSplit ? "switch" : "", cpu] =
    take(/(timer|device|switch|stall)(?: to cpu ?(\d+))?\.?/) ?? [];
  if (!kind) throw expected('what happens there: "switch", "timer", "device" or "stall"');
  if (isSplit && /timer/i.test(kind))
    throw new Mistake('a CPU takes no interrupt inside an instruction, so "timer" cannot split one');
  if (rest !== "") throw expected("the end of the line");
  return {
    thread: child ? `child ${child}` : other.toLowerCase(),
    place: {
      ...(file && { file, line: numberOf(line, "the line", 1, 10_000_000) }),
      ...(name && { function: name }),
    },
    visit: numberOf(visit, "the visit", 1, MOST_VISITS),
    after: numberOf(after, "the count of instructions", 0, MOST_INSTRUCTIONS_AFTER),
    action: { ...actionOf(kind.toLowerCase(), cpu), ...(isSplit && { split: true }) },
  };
}

function actionOf(kind: string, cpu: string | undefined): ScheduleAction {
  if (cpu === undefined)
    return { kind: kind === "device" ? "interrupts" : (kind as "timer" | "stall" | "switch") };
  if (kind !== "switch") throw new Mistake('only "switch" takes a CPU');
  return { kind, cpu: numberOf(cpu, "the CPU", 0, MAX_CPUS - 1) };
}
