/** The system calls that frame a story's other steps. */
import { describeCall, describeResult } from "../timeline/describe.ts";
import type { Call, Timeline } from "../timeline/timeline.ts";
import type { Draft, Narrator } from "./narrator.ts";

/** How many calls are shown beyond those in which something happened. */
const MOST_EXTRA_CALLS = 8;
const LONGEST_PRINT = 120;

/** `printf` makes a call for each character, so a thread's console writes in a row count as one. */
function joinPrints(calls: Call[]): Call[] {
  const joined: Call[] = [];
  for (const call of calls) {
    const last = joined.at(-1);
    if (!call.isConsole || !last?.isConsole || last.thread !== call.thread || last.strings[1]?.endsWith("\n"))
      joined.push(call);
    else
      joined[joined.length - 1] = {
        ...last,
        to: call.to,
        strings: [undefined, last.strings[1]! + call.strings[1]],
      };
  }
  return joined;
}

export function callDrafts(timeline: Timeline, narrator: Narrator, others: Draft[]): Draft[] {
  const { guest, end } = timeline.player;
  const { calls, threads } = timeline.survey;
  const holdsStep = ({ thread, from, to = Infinity }: Call): boolean =>
    others.some((step) => step.thread === thread && from <= step.at && step.at <= to);
  const all = joinPrints(calls).filter((call) => threads[call.thread].isOwn || holdsStep(call));

  // The nearer a call is to another step, counted in calls, the better its claim.
  const anchors = others.map(({ at }) => all.findLastIndex(({ from }) => from <= at) + 0.25);
  const distance = (i: number): number =>
    Math.min(...anchors.map((anchor) => Math.abs(anchor - i)), all.length - i + 1);
  const extra = all
    .map((call, i) => ({ call, distance: distance(i) }))
    .filter(({ call }) => !holdsStep(call))
    .sort((a, b) => a.distance - b.distance)
    .slice(0, MOST_EXTRA_CALLS)
    .map(({ call }) => call);
  const isWanted = all.map((call) => extra.includes(call) || holdsStep(call));
  // To say that one call was left out takes as much room as the call.
  const isShown = isWanted.map(
    (wanted, i) => wanted || (isWanted[i - 1] !== false && isWanted[i + 1] !== false),
  );
  const shown = all.filter((_, i) => isShown[i]);

  const tell = (call: Call): Draft[] => {
    const { thread, from, to = end, name, isConsole, strings } = call;
    const step = { kind: "call", at: from, thread, place: narrator.callerOf(call) } as const;
    if (isConsole && name === "write")
      return [{ ...step, text: `prints ${JSON.stringify(strings[1]?.slice(0, LONGEST_PRINT))}` }];
    const [text, result] = [describeCall(guest, call), describeResult(call)];
    if (result === undefined) return [{ ...step, text }];
    const isBroken =
      others.some(({ at }) => from <= at && at < to) ||
      shown.some((each) => from < each.from && each.from < to);
    if (!isBroken) return [{ ...step, text: `${text} = ${result}` }];
    return [
      { ...step, text },
      { kind: "return", at: to - 1, thread, text: `${name} returns ${result}` },
    ];
  };
  return all.flatMap((call, i): Draft[] => {
    if (isShown[i]) return tell(call);
    if (isShown[i - 1] === false) return [];
    const next = isShown.indexOf(true, i);
    const skipped = (next < 0 ? all.length : next) - i;
    return [
      {
        kind: "skipped",
        at: call.from,
        thread: null,
        text: `${skipped} more system call${skipped === 1 ? "" : "s"}`,
      },
    ];
  });
}
