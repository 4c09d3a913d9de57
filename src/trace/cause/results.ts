// A program's own check failed: on what a call returned, or because a lock let two threads in.
import { blame } from "../../detect/blame.ts";
import { leading } from "../../detect/wording.ts";
import { formatValue } from "../../formats/variables.ts";
import { describeCall } from "../timeline/describe.ts";
import type { Call } from "../timeline/timeline.ts";
import type { Source } from "./deciding-call.ts";
import type { Explanation, Inquiry } from "./inquiry.ts";
import { whereIs } from "./places.ts";
import { isStubAt, type ProgramCall } from "./program-calls.ts";
import { returnLine, returnLineOf } from "./return-line.ts";

export function wrongResult(inquiry: Inquiry, source: Source): Explanation | undefined {
  const { name, thread, to, call } = source;
  const place = returnLine(inquiry, source);
  if (!place) return undefined;
  const result = formatValue(undefined, source.result);
  const called = call ? describeCall(inquiry.guest, call) : name;
  return {
    kind: "return",
    message: `${called} returned ${result} to ${inquiry.nameOf(thread)} from ${whereIs(place)}, and the program's check failed on that.`,
    place,
    sides: [inquiry.side(thread, `returned ${result} from ${place.function}`, to - 1, place)],
  };
}

function firstBreach(calls: ProgramCall[]): [first: ProgramCall, second: ProgramCall] | undefined {
  const moment = ({ role, from, to = Infinity }: ProgramCall): number => (role === "give" ? from : to);
  const holders = new Map<number, ProgramCall>();
  for (const call of calls.toSorted((a, b) => moment(a) - moment(b))) {
    if (call.role === "give") holders.delete(call.argument);
    if (call.role !== "take" || call.to === undefined) continue;
    const holder = holders.get(call.argument);
    if (holder && holder.thread !== call.thread) return [holder, call];
    holders.set(call.argument, call);
  }
  return undefined;
}

export function lockBreach(inquiry: Inquiry): Explanation | undefined {
  const { evidence, timeline, program } = inquiry;
  const systemCallIn = ({ thread, from, to }: ProgramCall): Call | undefined =>
    timeline.survey.calls.findLast((call) => call.thread === thread && from < call.from && call.from <= to!);
  const isStub = ({ address }: ProgramCall): boolean => isStubAt(program!, address);
  const hasFailed = (call: ProgramCall): boolean =>
    call.role === "take" && isStub(call) && (call.result! | 0) < 0;
  const breachIn = (calls: ProgramCall[]): ReturnType<typeof firstBreach> =>
    firstBreach(calls.filter((call) => !hasFailed(call)));
  if (!evidence.programCalls.some(({ role }) => role === "take")) return undefined;
  // A program often takes a lock before it makes the threads that are to wait for it.
  const [first, second] = breachIn(evidence.programCalls) ?? breachIn(inquiry.allProgramCalls) ?? [];
  if (!first || !second || second.thread === undefined) return undefined;
  const { name, thread, to, result = 0, argument } = second;
  const call = isStub(second) ? systemCallIn(second) : undefined;
  const place = call
    ? returnLineOf(inquiry, call)
    : returnLine(inquiry, { name, thread, to: to! + 1, result: result | 0, call });
  if (!place) return undefined;

  const [lock, who] = [inquiry.nameInProgram(argument), inquiry.nameOf(thread)];
  const hasSlept = timeline.survey.waits.some(
    (wait) => wait.kind === "sleep" && wait.thread === thread && second.from < wait.from && wait.from < to!,
  );
  return {
    kind: "lock-breach",
    message: `${name} returned to ${who} from ${whereIs(place)}${hasSlept ? ", after a sleep," : ""} while ${inquiry.nameOf(first.thread)} held ${lock}.`,
    place,
    sides: [
      inquiry.side(
        first.thread,
        `took ${lock}`,
        Math.max(first.to!, inquiry.player.start),
        blame(inquiry.framesOf(first.backtrace)),
      ),
      inquiry.side(thread, `was given ${lock} too`, (call?.to ?? to!) - 1, place),
    ],
    advice: hasSlept
      ? `${leading(who)} was woken and did not find the lock free: test it again after each sleep, in a loop.`
      : `${name} must wait for as long as the lock is held, and then mark it as held.`,
  };
}
