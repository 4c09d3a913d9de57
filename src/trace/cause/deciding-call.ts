// Follows values through a program, to the call whose result made its check fail.
import { EAX } from "../../guest/stack-effects.ts";
import { FLAGS } from "../../guest/data-flow.ts";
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
  /** Of its latest branch, for as long as a constant may have been chosen by that. */
  branch: { label: Label | undefined; stepsLeft: number };
  decided: Source | undefined;
}

const REACH = 3_000_000;
const MOST_STEPS = 150_000;
const CHOICE_STEPS = 4;
/** What runs between a program's check and the failure's being printed. */
const PRINTING = /^(say|strlen|v?f?printf|print\w+|putc|puts|xe_assert\w*)$/;
const OF_THREADS = /thread|clone|join|lock/i;

const latest = (labels: (Label | undefined)[]): Label | undefined =>
  labels.reduce((best, each) => (each && each.source.to > (best?.source.to ?? -1) ? each : best), undefined);

function labelOf(call: Call | undefined): Label | undefined {
  if (call?.to === undefined) return undefined;
  const { name, thread, to, result = 0 } = call;
  return { source: { name, thread, to, result, call }, isChosen: false };
}

/** Undefined unless the last decision that the failing thread made turned on what a call had returned. */
export function decidingCall(inquiry: Inquiry): Source | undefined {
  const { program, timeline, player, failing } = inquiry;
  if (!program || failing.thread === undefined) return undefined;
  const mainFile = program.locate(program.symbol("main")?.address ?? -1).at(-1)?.file;
  const memory = new Map<number, Label | undefined>();
  const threads = new Map<number, ThreadLabels>();

  const libraryLabel = ({ eip, thread, at, result }: Ran): Label | undefined => {
    const { file = null, function: name = "" } = program.locate(eip).at(-1) ?? {};
    const isLibrary = file !== mainFile && file?.endsWith(".c") === true && OF_THREADS.test(name);
    return isLibrary
      ? { source: { name, thread, to: at + 1, result, call: undefined }, isChosen: false }
      : undefined;
  };
  const follow = (ran: Ran, own: ThreadLabels): void => {
    const { flow, thread, at, eip } = ran;
    const { registers, branch } = own;
    if (flow.kind === "system-call") {
      registers[EAX] = labelOf(timeline.callAt(thread, at + 1));
    } else if (flow.kind === "return") {
      if (registers[EAX]?.isChosen !== false) registers[EAX] = libraryLabel(ran) ?? registers[EAX];
    } else {
      const chosen = flow.kind === "constant" && branch.stepsLeft > 0 ? branch.label : undefined;
      const inputs = [
        ...flow.sources.map((each) => registers[each]),
        ...ran.reads.map((word) => memory.get(word)),
      ];
      const label =
        flow.kind === "call" ? undefined : (latest(inputs) ?? (chosen && { ...chosen, isChosen: true }));
      for (const target of flow.targets) registers[target] = label;
      for (const word of ran.writes) memory.set(word, label);
    }
    branch.stepsLeft = flow.kind === "other" || flow.kind === "constant" ? branch.stepsLeft - 1 : 0;
    if (flow.kind !== "decision" || program.locate(eip).some((frame) => PRINTING.test(frame.function)))
      return;
    own.branch = { label: registers[FLAGS], stepsLeft: CHOICE_STEPS };
    own.decided = registers[FLAGS]?.source;
  };

  let steps = 0;
  for (const ran of instructionsIn(timeline, program, { from: player.end - REACH, to: player.end })) {
    if (++steps > MOST_STEPS) return undefined;
    if (!threads.has(ran.thread)) {
      // The thread may be coming out of a call that it made before the span.
      const registers = [labelOf(timeline.callAt(ran.thread, ran.at - 1))];
      threads.set(ran.thread, { registers, branch: { label: undefined, stepsLeft: 0 }, decided: undefined });
    }
    follow(ran, threads.get(ran.thread)!);
  }
  return threads.get(failing.thread)?.decided;
}
