import { stackOfCpu, type Frame } from "../guest/call-stack.ts";
import type { Guest } from "../guest/guest.ts";
import { sourceLines } from "../formats/sources.ts";
import { framesOfBacktrace, nameOfBacktrace } from "../guest/backtrace.ts";
import type { Lines } from "../guest/transcript.ts";
import type { Breach } from "../guest/user-locks.ts";
import { blame, startOf } from "./blame.ts";
import type { Detector, Ending, Judgement, Report, Watch } from "./detector.ts";
import { clipLine, SAYS_ASSERT_FAILED, SAYS_FAIL, SAYS_SKIP } from "./verdict-words.ts";
import { leading } from "./wording.ts";

const ADVICE =
  "The program's own check failed: look at what it checks, and at what the other threads did before.";
const ENDED_EARLY =
  "The program ended before it had said that all was well: look at what could end it early, or send it another way.";

/** The one line of a frame's file that spells out a message, which says more than the line that prints it. */
function lineThatSays(guest: Guest, printer: Frame, text: string): Frame {
  const lines = (printer.file !== null && sourceLines(guest.system.sources, printer.file)) || [];
  const matches = lines.flatMap((line, i) => (line.includes(`"${text}\\n"`) ? [i + 1] : []));
  if (matches.length !== 1 || matches[0] === printer.line) return printer;
  const [line] = matches;
  const program = guest.commandProgram;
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
  const [one, other] = [nameOfBacktrace(guest, first), nameOfBacktrace(guest, second)];
  return {
    ...report,
    advice: `${call.name} let two threads in at once: it must test the lock and take it in one step, and wait while it is held.`,
    place: startOf(guest, guest.calls.workerOf(call)?.address) ?? report.place,
    sides: [
      { message: `${leading(one)} took the lock here.`, stack: framesOfBacktrace(guest, first) },
      {
        message: `${leading(other)} was given it too, before it was released.`,
        stack: framesOfBacktrace(guest, second),
      },
    ],
  };
}

function mainOf(guest: Guest): Frame[] {
  const program = guest.commandProgram;
  const address = program?.symbol("main")?.address;
  return address === undefined ? [] : program!.locate(address).map((frame) => ({ ...frame, user: true }));
}

function firstMatch(lines: string[], pattern: RegExp): string | undefined {
  const line = lines.find((each) => pattern.test(each));
  return line === undefined ? undefined : clipLine(line, line.search(pattern));
}

/** Makes the function that picks a failing line. A writer's own lines come first, since nothing garbles them. */
function failureFinder({ failOn, pass }: Judgement): (lines: Lines, areEnded: boolean) => string | undefined {
  const pattern = failOn === undefined ? undefined : new RegExp(failOn, "m");
  // A user's pattern may be about how the threads' text is mixed, and a thread's own text says nothing of that.
  const isAnchored = /[$^]/.test(failOn ?? "");
  return ({ own, shown }, areEnded) =>
    (pattern && firstMatch(areEnded && !isAnchored ? [...own, ...shown] : shown, pattern)) ??
    firstMatch([...own, ...shown], !pattern || pass === "test" ? SAYS_FAIL : SAYS_ASSERT_FAILED);
}

function watchForFailure(watch: Watch): void {
  const { guest, judgement } = watch;
  const { transcript } = guest.console;
  const failingLine = failureFinder(judgement);
  const locks = watch.userLocks();

  const report = (line: string | undefined, stackNow: () => Frame[]): void => {
    if (line === undefined) return;
    watch.report("output", () => {
      const stack = stackNow();
      const printer = blame(stack);
      const place = printer && lineThatSays(guest, printer, line);
      const report = { message: `The program printed "${line}".`, advice: ADVICE, stack, place };
      return locks.breach ? blameLock(guest, report, locks.breach) : report;
    });
    if (judgement.pass === "test") watch.leaveUnchecked(`the test printed "${line}", and output was ignored`);
  };

  transcript.onLines.push((lines) => {
    if (watch.isExplained("output") && judgement.pass !== "test") return;
    report(failingLine(lines, true), () => stackOfCpu(guest).filter(({ user }) => user));
  });
  watch.onEnd(() => {
    const { failOn } = judgement;
    const acrossLines = failOn === undefined ? undefined : new RegExp(failOn, "m").exec(transcript.text)?.[0];
    const line = failingLine(transcript.openLines, false) ?? (acrossLines && clipLine(acrossLines));
    report(line, () => mainOf(guest));
  });
}

/** `lack` ends the sentence. */
function describeEarlyEnd(guest: Guest, ending: Ending, lack: string): Report {
  if (ending === "power-off") {
    const message = `The guest powered off, and the program's output ${lack}.`;
    return { message, advice: ENDED_EARLY, stack: stackOfCpu(guest) };
  }
  const did = guest.console.output === "" ? "printed nothing" : "ended";
  return {
    message: `The program ${did}, and its output ${lack}.`,
    advice: ENDED_EARLY,
    stack: mainOf(guest),
  };
}

function watchForSuccess(watch: Watch): void {
  const { guest, judgement } = watch;
  const { transcript } = guest.console;
  const hasPassed = guest.machine.ledger.cell<boolean>(false, Number);
  const havePass = ({ own, shown }: Lines): boolean =>
    [...own, ...shown].some((line) => line.includes("PASS"));
  transcript.onLines.push((lines) => (hasPassed.value ||= havePass(lines)));

  watch.onEnd((ending) => {
    // Such a run is short of an answer already.
    if (ending === "input") return;
    const { expect, pass } = judgement;
    const isOver = ending === "done" || ending === "power-off";
    const fail = (lack: string): void => watch.report("output", () => describeEarlyEnd(guest, ending, lack));
    // Some kernels end the whole program for a trap, even one that was expected.
    const mayStopShort = watch.hasSeen("user-trap") || watch.hasAllowed("user-trap");
    const lacksPass = pass !== undefined && !hasPassed.value && !havePass(transcript.openLines);

    if (lacksPass && pass === "test") {
      if (isOver) fail("has no PASS");
      watch.leaveUnchecked("a run ended without PASS, after a finding that was ignored");
    } else if (lacksPass && isOver && !mayStopShort && !SAYS_SKIP.test(transcript.text)) {
      fail("has no PASS, which other schedules print");
    }

    if ((expect ?? judgement.failOn) !== undefined && transcript.isCut)
      return watch.leaveUnchecked("the output is too long to be matched as a whole");
    if (expect === undefined || new RegExp(expect, "m").test(transcript.text)) return;
    if (isOver && !mayStopShort) fail(`does not match /${expect}/`);
    else if (!judgement.ignore.includes("output"))
      watch.leaveUnchecked(`a run ended with no match for /${expect}/, after a finding that was ignored`);
  });
}

export const output: Detector<"output"> = {
  kinds: ["output"],
  attach(watch) {
    watchForFailure(watch);
    watchForSuccess(watch);
  },
};
