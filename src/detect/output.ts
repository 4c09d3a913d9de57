import { stackOfCpu, type Frame } from "../guest/call-stack.ts";
import type { Guest } from "../guest/guest.ts";
import { sourceLines } from "../guest/sources.ts";
import { framesOfTrail, nameOfTrail } from "../guest/trail.ts";
import type { Breach } from "../guest/user-locks.ts";
import { blame, startOf } from "./blame.ts";
import type { Detector, Report } from "./detector.ts";
import { leading } from "./wording.ts";

const FAILURE_WORDS = /\bFAIL(ED)?\b|assert failed/;
const ADVICE =
  "The program's own check failed: look at what it checks, and at what the other threads did before.";

/** The one line of a frame's file that spells out a message, which says more than the line that prints it. */
function lineThatSays(guest: Guest, printer: Frame, text: string): Frame {
  const lines = (printer.file !== null && sourceLines(guest.system.sources, printer.file)) || [];
  const matches = lines.flatMap((line, i) => (line.includes(`"${text}\\n"`) ? [i + 1] : []));
  if (matches.length !== 1 || matches[0] === printer.line) return printer;
  const [line] = matches;
  const program = guest.program(guest.command.program ?? "");
  const nearest = program?.linesOf(printer.file!).findLast((each) => each <= line);
  const address = nearest && program?.addressesOf(printer.file!, nearest).at(0);
  const frame =
    address === undefined
      ? undefined
      : program
          ?.locate(address)
          .findLast((each) => each.line !== null && each.line >= nearest! && each.line <= line);
  return { ...printer, function: frame?.function ?? printer.function, line };
}

/** A lock that let two threads in is the likely cause of whatever the program then finds wrong. */
function blameLock(guest: Guest, report: Report, { call, first, second }: Breach): Report {
  const [one, other] = [nameOfTrail(guest, first), nameOfTrail(guest, second)];
  return {
    ...report,
    advice: `${call.name} let two threads in at once: it must test the lock and take it in one step, and wait while it is held.`,
    place: startOf(guest, guest.calls.workerOf(call)?.address) ?? report.place,
    sides: [
      { message: `${leading(one)} took the lock here.`, stack: framesOfTrail(guest, first) },
      {
        message: `${leading(other)} was given it too, before it was released.`,
        stack: framesOfTrail(guest, second),
      },
    ],
  };
}

export const output: Detector = {
  kinds: ["output"],
  attach(watch) {
    const { guest } = watch;
    const { expect, failOn } = watch.judgement;
    const failure = failOn === undefined ? FAILURE_WORDS : new RegExp(failOn, "m");
    const locks = watch.userLocks();
    const userStack = (): Frame[] => stackOfCpu(guest).filter(({ user }) => user);
    const failingLine = (text: string): string | undefined =>
      text.split("\n").find((line) => failure.test(line));

    const describeFailure = (line: string, stack: Frame[]): Report => {
      const printer = blame(stack);
      const place = printer && lineThatSays(guest, printer, line);
      const report = { message: `The program printed "${line}".`, advice: ADVICE, stack, place };
      return locks.breach ? blameLock(guest, report, locks.breach) : report;
    };

    // A line is judged as it ends, while its writer is still there to be asked where it is.
    guest.console.onWrite.push((text, call) => {
      if (!text.includes("\n") || !guest.command.made(call) || watch.isExplained("output")) return;
      const line = failingLine(guest.console.linesEndedBy(text));
      if (line !== undefined) watch.report("output", () => describeFailure(line, userStack()));
    });

    watch.onEnd((ending) => {
      const text = guest.console.output;
      const main = (): Frame[] => {
        const program = guest.program(guest.command.program ?? "");
        const address = program?.symbol("main")?.address;
        return address === undefined
          ? []
          : program!.locate(address).map((frame) => ({ ...frame, user: true }));
      };
      const line = failingLine(text) ?? failure.exec(text)?.[0];
      if (line !== undefined) return watch.report("output", () => describeFailure(line, main()));
      if (ending !== "done" || expect === undefined || new RegExp(expect, "m").test(text)) return;
      // A kernel may end the whole program for a trap, even one that was expected.
      if (watch.hasSeen("user-trap")) return;
      watch.report("output", () => ({
        message: `The program ${text === "" ? "printed nothing" : "ended"}, and its output does not match /${expect}/.`,
        advice:
          "The program ended before it had said that all was well: look at what could end it early, or send it another way.",
        stack: main(),
      }));
    });
  },
};
