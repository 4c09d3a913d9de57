// The `return` statement that gave a call its result.
import { isPlumbing } from "../../detect/blame.ts";
import type { Binary } from "../../formats/binary.ts";
import { sourceLines } from "../../formats/sources.ts";
import type { Frame } from "../../guest/call-stack.ts";
import { fetchesArgument, isBookkeeping } from "../../names.ts";
import type { Source } from "./deciding-call.ts";
import type { Inquiry } from "./inquiry.ts";
import { textOf } from "./places.ts";
import { instructionsIn, type Ran } from "./stepping.ts";

/** One call of a function, as far back as was looked. */
interface Activation {
  /** Its own instructions, the last of which returns. */
  ran: Ran[];
  /** The calls that it made, each with the first of its own instructions after that call. */
  callees: { callee: Activation; resumed: Ran }[];
}

const REACH = 5_000;
/** These only say that an argument is bad. The `return` to show is their caller's. */
const onlyChecks = (name: string): boolean => fetchesArgument(name) || isBookkeeping(name);

/** Reads a thread's instructions backwards from a return, which it takes off the list with all that it reads. */
function activationEnding(ran: Ran[]): Activation {
  const own: Activation = { ran: [ran.pop()!], callees: [] };
  while (ran.length > 0 && ran.at(-1)!.flow.kind !== "call") {
    if (ran.at(-1)!.flow.kind === "return") {
      const resumed = own.ran[0];
      own.callees.unshift({ callee: activationEnding(ran), resumed });
    }
    if (ran.length > 0) own.ran.unshift(ran.pop()!);
  }
  return own;
}

class ReturnFinder {
  private readonly inquiry: Inquiry;
  private readonly binary: Binary;
  private readonly result: number;
  private readonly within: Frame[] | undefined;

  constructor(inquiry: Inquiry, binary: Binary, result: number, within: Frame[] | undefined) {
    this.within = within;
    this.inquiry = inquiry;
    this.binary = binary;
    this.result = result;
  }

  /** An error is traced to where it arose, and any other result only through functions that just hand it on. */
  lineIn(activation: Activation): Frame | undefined {
    const own = this.ownReturn(activation);
    const isHandedOn = !own || this.result < 0 || this.isWrapper(own);
    const giver = activation.callees.findLast(({ callee, resumed }) => {
      const last = callee.ran.at(-1)!;
      const [frame, site] = [this.framesAt(last.pc).at(-1), this.framesAt(resumed.pc - 1).at(0)];
      const isUsed = this.result < 0 || /\breturn\b|[^=!<>]=[^=]/.test(this.text(site));
      const isWanted = this.within?.some((each) => each.function === frame?.function) ?? true;
      return (
        isWanted &&
        last.result === this.result &&
        frame &&
        !isPlumbing(frame) &&
        !onlyChecks(frame.function) &&
        isUsed
      );
    });
    return (isHandedOn && giver && this.lineIn(giver.callee)) || own;
  }

  private framesAt(pc: number): Frame[] {
    const user = this.binary !== this.inquiry.guest.kernel;
    return this.binary.locate(pc).map((frame) => ({ ...frame, user }));
  }

  private text(frame: Frame | undefined): string {
    return textOf(this.inquiry.guest, frame);
  }

  private isWrapper(frame: Frame): boolean {
    return frame.function.startsWith("sys_") || /\)\s*\{\s*return\b/.test(this.text(frame));
  }

  /** Whether a line is a `return` that could have given the result. */
  private fits(text: string): boolean {
    const literal = /\breturn\s*\(?\s*(-?\d+)\s*\)?\s*;/.exec(text)?.[1];
    return literal === undefined ? /\breturn\b/.test(text) : Number(literal) === this.result;
  }

  private ownReturn({ ran }: Activation): Frame | undefined {
    const stacks = ran.map(({ pc }) => this.framesAt(pc).reverse()).reverse();
    // Outermost first, so a wrapper gives way to what was inlined into it.
    const inlined = stacks.flatMap((frames) => frames.find((frame) => !this.isWrapper(frame)) ?? []);
    const returns = (frame: Frame): boolean => this.fits(this.text(frame));
    const handsOn = stacks.some(
      (frames) => frames.length > 1 && this.isWrapper(frames[0]) && returns(frames[0]),
    );
    const own = stacks.flatMap((frames) => frames.slice(0, 1));
    const candidates = handsOn && inlined.length > 0 ? inlined : own;
    return candidates.find(returns) ?? this.returnAbove(candidates);
  }

  /** An optimiser may leave a `return` no instruction of its own. The likeliest is the first after the last line that ran. */
  private returnAbove(latestFirst: Frame[]): Frame | undefined {
    const [end] = latestFirst;
    const lines = (end?.file && sourceLines(this.inquiry.guest.system.sources, end.file)) || [];
    const last = latestFirst.find(
      (frame) => frame.function === end.function && !/^[{}]$/.test(this.text(frame)),
    );
    for (let line = last?.line ?? Infinity; line <= lines.length && !lines[line - 1].startsWith("}"); line++)
      if (this.fits(lines[line - 1])) return { ...end, line };
    return last ?? end;
  }
}

/** For a function that returns nothing, this is the last line that it ran. `within` limits it to the functions of a stack. */
export function returnLine(
  inquiry: Inquiry,
  { call, thread, to, result }: Source,
  within?: Frame[],
): Frame | undefined {
  const { guest, timeline, program } = inquiry;
  const binary = call ? guest.kernel : program;
  if (!binary) return undefined;
  const lastRan = timeline.survey.turns.filter((turn) => turn.thread === thread && turn.from < to);
  let [from, left] = [to, REACH];
  for (const turn of lastRan.reverse()) {
    if (left <= 0) break;
    from = Math.max(turn.from, Math.min(turn.to, to) - left);
    left -= Math.min(turn.to, to) - from;
  }
  const span = { from: Math.max(from, call?.from ?? 0), to };
  const ran = [...instructionsIn(timeline, binary, span)].filter((each) => each.thread === thread);
  const finder = new ReturnFinder(inquiry, binary, result, within);
  const isReturn = ({ flow }: Ran): boolean => flow.kind === "return";
  if (!call)
    return ran.length > 0 && isReturn(ran.at(-1)!) ? finder.lineIn(activationEnding(ran)) : undefined;

  // The handler is the last function to come back to the dispatcher with the result.
  const dispatcher = guest.kernel.symbol("syscall");
  const isInDispatcher = (each: Ran | undefined): boolean =>
    each !== undefined && guest.kernel.symbolAt(each.pc) === dispatcher;
  const end = ran.findLastIndex(
    (each, i) => isReturn(each) && each.result === result && isInDispatcher(ran[i + 1]),
  );
  return end < 0 ? undefined : finder.lineIn(activationEnding(ran.slice(0, end + 1)));
}

/** For a system call that has returned. */
export function returnLineOf(
  inquiry: Inquiry,
  call: NonNullable<Source["call"]>,
  within?: Frame[],
): Frame | undefined {
  const { name, thread, to, result = 0 } = call;
  return to === undefined ? undefined : returnLine(inquiry, { name, thread, to, result, call }, within);
}
