// The program's calls of its library for memory and for locks.
import { openSession } from "../../explore/open-session.ts";
import type { Session } from "../../explore/session.ts";
import type { Binary, ElfSymbol } from "../../formats/binary.ts";
import { type Backtrace, takeBacktrace } from "../../guest/backtrace.ts";
import { codeOf } from "../../guest/flow.ts";
import type { Guest } from "../../guest/guest.ts";
import { Listening } from "../../guest/listening.ts";
import { PAGE_SIZE } from "../../machine/layout.ts";
import { freesBlock, isC, isOfHarness, lockRoleOf } from "../../names.ts";
import type { Player } from "../player.ts";
import { Replayer } from "../replayer.ts";
import type { Trace } from "../trace.ts";

export interface ProgramCall {
  role: "malloc" | "free" | "take" | "give";
  name: string;
  /** Of the function. */
  address: number;
  thread: number | undefined;
  /** The first argument, and the stack pointer. Unsigned. */
  argument: number;
  sp: number;
  backtrace: Backtrace;
  from: number;
  /** The count of its last instruction. Undefined, like `result`, if it never returned. */
  to?: number;
  result?: number;
}

/** A system call's stub, which is written in assembly. */
export const isStubAt = (program: Binary, address: number): boolean =>
  !isC(program.locate(address).at(0)?.file ?? "");

function roleOf(program: Binary, { name, address }: ElfSymbol): ProgramCall["role"] | undefined {
  if (name === "malloc") return name;
  if (freesBlock(name)) return "free";
  const role = isOfHarness(name) ? "other" : lockRoleOf(name);
  if (role === "other") return undefined;
  // A thread's function may well have "lock" in its name, but is not given one.
  const type = program.signature(name)?.parameters.at(0)?.type;
  return isStubAt(program, address) || (type?.kind === "pointer" && type.target.kind !== "void")
    ? role
    : undefined;
}

/** Adds the calls to a list as they are made. One within another of its role is left out, as is the `free` by which `malloc` grows its heap. */
export function listenToProgram(
  guest: Guest,
  programName: string,
  threadNow: () => number | undefined,
  calls: ProgramCall[],
  hooks: Listening,
): void {
  const { machine } = guest;
  const program = guest.program(programName);
  /** By thread, outermost first. One that left by a jump is dropped once the stack is above it. */
  const open = new Map<number | undefined, ProgramCall[]>();
  const hook = (address: number, handler: () => void): void => {
    const ifInProgram = (): void => {
      if (guest.command.hasBegun && guest.programAt(address, guest.memory()) === program) handler();
    };
    hooks.until(machine.observers.breakAt(address, ifInProgram, true));
  };

  for (const symbol of program?.functions() ?? []) {
    const { name, address } = symbol;
    const role = roleOf(program!, symbol);
    if (!role) continue;
    hook(address, () => {
      const [thread, sp] = [threadNow(), machine.cpu.sp >>> 0];
      const outer = (open.get(thread) ?? []).filter((call) => call.sp >= sp && call.sp - sp < PAGE_SIZE);
      const isPart = (call: ProgramCall): boolean =>
        (call.sp > sp || call.from === machine.count) &&
        (call.role === role || (call.role === "malloc" && role === "free"));
      if (outer.some(isPart)) return;
      const [argument, backtrace] = [guest.argument(0), takeBacktrace(guest)];
      calls.push({ role, name, address, thread, argument, sp, backtrace, from: machine.count });
      open.set(thread, [...outer.filter((call) => call.sp > sp), calls.at(-1)!]);
    });
    const returned = (): void => {
      const [thread, sp] = [threadNow(), machine.cpu.sp >>> 0];
      const call = open.get(thread)?.find((each) => each.sp === sp);
      if (!call) return;
      [call.to, call.result] = [machine.count, guest.arch.abi.result() >>> 0];
      open.set(
        thread,
        open.get(thread)!.filter((each) => each.sp > sp),
      );
    };
    for (const step of guest.arch.code.decode(codeOf(program!, symbol), address))
      if (step.flow === "return") hook(step.address, returned);
  }
}

const earlierCalls = new WeakMap<Session, ProgramCall[]>();

/** Notes the program's calls on a session's way to its root, which saves a second machine if a cause needs them. */
export function noteEarlierCalls(
  session: Session,
  hooks: Listening,
  program = session.guest.command.program,
): void {
  const calls: ProgramCall[] = [];
  listenToProgram(session.guest, program ?? "", () => undefined, calls, hooks);
  earlierCalls.set(session, calls);
}

/** Such as that of a program which fails before it makes a thread. */
function startsAtCommand({ decisions }: Trace): boolean {
  const lastAt = (kind: string): number | undefined =>
    decisions.findLast(({ action }) => action.kind === kind)?.at;
  return lastAt("root") === lastAt("command");
}

/** Those from before the start, when the program had only its `main` thread. */
export function callsBeforeStart({ session, trace, start }: Player, main: number | undefined): ProgramCall[] {
  if (!earlierCalls.has(session) && !startsAtCommand(trace)) {
    const [second, hooks] = [openSession(trace.setup), new Listening()];
    noteEarlierCalls(second, hooks, trace.command.split(/\s/)[0]);
    hooks.during(() => new Replayer(second, trace));
    earlierCalls.set(session, earlierCalls.get(second)!);
    second.machine.recycle();
  }
  return (earlierCalls.get(session) ?? []).flatMap((call) =>
    call.from < start ? { ...call, thread: main } : [],
  );
}

/** The calls by which a thread took the locks that it holds at a moment. */
export function userLocksHeld(calls: ProgramCall[], thread: number, at: number): ProgramCall[] {
  const own = calls.filter(
    (call) => call.thread === thread && (call.role === "take" || call.role === "give"),
  );
  const locks = [...new Set(own.map(({ argument }) => argument))];
  return locks.flatMap((lock) => {
    const uses = own.filter(({ argument }) => argument === lock);
    const last = uses.findLast(({ from }) => from <= at);
    // One that is given back before it is seen to be taken was held when the trace began.
    if (!last) return uses[0].role === "give" ? [uses[0]] : [];
    return last.role === "take" && (last.to ?? Infinity) <= at ? [last] : [];
  });
}
