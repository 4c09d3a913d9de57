// Follows values through a program, to the call whose result made its check fail.
import { isAboutThreads, isPrinting } from "../../names.ts";
import type { Call } from "../timeline/timeline.ts";
import type { Inquiry } from "./inquiry.ts";
import { instructionsIn, type Ran } from "./stepping.ts";

/** A call that has returned: to the kernel, or to a thread function of the user library. */
export interface Source {
  name: string;
  thread: number;
  /** The first moment after it. */
  to: number;
  result: number;
  call: Call | undefined;
}

interface Label {
  source: Source;
  /** The value was only chosen by a branch on the result, and not computed from it. */
  isChosen: boolean;
}

interface ThreadLabels {
  registers: (Label | undefined)[];
  /** Of its latest branch, for as long as a 0 or a 1 may have been chosen by that. */
  branch: { label: Label | undefined; stepsLeft: number };
  /** What each of its last few decisions turned on, latest first. */
  decided: (Source | undefined)[];
}

const REACH = 3_000_000;
const MOST_STEPS = 150_000;
const MOST_DECISIONS = 16;
const CHOICE_STEPS = 4;

const latest = (labels: (Label | undefined)[]): Label | undefined =>
  labels.reduce((best, each) => (each && each.source.to > (best?.source.to ?? -1) ? each : best), undefined);

function labelOf(call: Call | undefined): Label | undefined {
  if (call?.to === undefined) return undefined;
  const { name, thread, to, result = 0 } = call;
  return { source: { name, thread, to, result, call }, isChosen: false };
}

/** For each of the failing thread's last decisions, latest first, the call whose result it turned on, if any. */
export function decidingCalls(inquiry: Inquiry): (Source | undefined)[] {
  const { program, timeline, player, failing } = inquiry;
  if (!program || failing.thread === undefined) return [];
  const mainFile = program.locate(program.symbol("main")?.address ?? -1).at(-1)?.file;
  const { resultRegister } = inquiry.guest.arch.code;
  const memory = new Map<number, Label | undefined>();
  const threads = new Map<number, ThreadLabels>();

  const libraryLabel = ({ pc, thread, at, result }: Ran): Label | undefined => {
    const { file = null, function: name = "" } = program.locate(pc).at(-1) ?? {};
    const isLibrary = file !== mainFile && file?.endsWith(".c") === true && isAboutThreads(name);
    return isLibrary
      ? { source: { name, thread, to: at + 1, result, call: undefined }, isChosen: false }
      : undefined;
  };
  const follow = (ran: Ran, own: ThreadLabels): void => {
    const { flow, thread, at, pc } = ran;
    const { registers, branch } = own;
    if (flow.kind === "system-call") {
      const call = timeline.callAt(thread, at + 1);
      registers[resultRegister] = labelOf(call);
      // A check that fails says so at once, so a branch with other work after it was not that check.
      if (call && !call.isConsole) own.decided.unshift(undefined);
    } else if (flow.kind === "return") {
      if (registers[resultRegister]?.isChosen !== false)
        registers[resultRegister] = libraryLabel(ran) ?? registers[resultRegister];
    } else {
      const chosen = flow.kind === "truth-value" && branch.stepsLeft > 0 ? branch.label : undefined;
      const inputs = [
        ...flow.sources.map((each) => registers[each]),
        ...ran.reads.map((word) => memory.get(word)),
      ];
      const label =
        flow.kind === "call" ? undefined : (latest(inputs) ?? (chosen && { ...chosen, isChosen: true }));
      for (const target of flow.targets) registers[target] = label;
      for (const word of ran.writes) memory.set(word, label);
    }
    branch.stepsLeft = flow.kind === "other" || flow.kind === "truth-value" ? branch.stepsLeft - 1 : 0;
    if (flow.kind !== "decision" || program.locate(pc).some((frame) => isPrinting(frame.function))) return;
    const label = latest(flow.conditions.map((each) => registers[each]));
    own.branch = { label, stepsLeft: CHOICE_STEPS };
    own.decided = [label?.source, ...own.decided.slice(0, MOST_DECISIONS - 1)];
  };

  let steps = 0;
  for (const ran of instructionsIn(timeline, program, { from: player.end - REACH, to: player.end })) {
    if (++steps > MOST_STEPS) return [];
    if (!threads.has(ran.thread)) {
      // The thread may be coming out of a call that it made before the span.
      const registers: ThreadLabels["registers"] = [];
      registers[resultRegister] = labelOf(timeline.callAt(ran.thread, ran.at - 1));
      threads.set(ran.thread, { registers, branch: { label: undefined, stepsLeft: 0 }, decided: [] });
    }
    follow(ran, threads.get(ran.thread)!);
  }
  return threads.get(failing.thread)?.decided ?? [];
}
