import type { Exception } from "../arch/architecture.ts";
import { PAGE_SHIFT } from "../machine/layout.ts";
import { type Backtrace, framesOfBacktrace, nameOfBacktrace, takeUserBacktrace } from "../guest/backtrace.ts";
import { stackOfCpu } from "../guest/call-stack.ts";
import type { Guest } from "../guest/guest.ts";
import type { Pages } from "../guest/pages.ts";
import { runnerName } from "../guest/thread-name.ts";
import type { Table } from "../machine/ledger.ts";
import { makesThread } from "../names.ts";
import { blame, isPlumbing } from "./blame.ts";
import type { Detector, Report } from "./detector.ts";
import { leading } from "./wording.ts";

/** The return address that exec gives to main, and clone to a thread's function. */
const NO_CALLER = 0xffff_ffff;

/** Where a thread was made, in the kernel and in its maker's program. */
interface Origin {
  kernel: Backtrace;
  user: Backtrace;
}

/** By the page of the thread's kernel stack. Other pages that those calls allocate are there too, unread. */
function watchOrigins(guest: Guest, pages: Pages | undefined): Table<Origin> {
  const origins = guest.machine.ledger.table<Origin>();
  pages?.onAllocated.push((page) => {
    const isMaking = makesThread(guest.calls.current?.name ?? "");
    origins.set(
      page,
      isMaking ? { kernel: pages.records.get(page)!.backtrace, user: takeUserBacktrace(guest) } : undefined,
    );
  });
  return origins;
}

/** A thread that has jumped into the void has no line of its own, so the blame goes to what gave it its stack. */
function describeLost(guest: Guest, report: Report, origin: Origin): Report {
  const inKernel = framesOfBacktrace(guest, origin.kernel);
  const fromMaker = inKernel.slice(
    Math.max(
      inKernel.findIndex((frame) => makesThread(frame.function)),
      0,
    ),
  );
  const inProgram = framesOfBacktrace(guest, origin.user);
  const caller = inProgram.at(0);
  return {
    ...report,
    advice:
      "The thread went astray: its stack was set up wrongly, or was freed or given to another thread while it stood on it.",
    place: caller && !isPlumbing(caller) ? caller : blame(fromMaker),
    sides: [
      {
        message: `${leading(nameOfBacktrace(guest, origin.kernel))} created it here.`,
        stack: [...fromMaker, ...inProgram],
      },
    ],
  };
}

function describe(guest: Guest, exception: Exception, origin: Origin | undefined): Report {
  const stack = stackOfCpu(guest).filter(({ user }) => user);
  const report = {
    message: `${leading(runnerName(guest))} was killed for ${exception.description}.`,
    advice:
      exception.advice ??
      "The program used a bad pointer, or memory that another thread had freed, unmapped or overwritten.",
    stack,
  };
  return origin && !exception.advice && stack.every(isPlumbing)
    ? describeLost(guest, report, origin)
    : report;
}

function isMeant(guest: Guest, { pc }: Exception, functions: string[] = []): boolean {
  const program = functions.length > 0 ? guest.commandProgram : undefined;
  return program?.locate(pc).some((frame) => functions.includes(frame.function)) === true;
}

/** An exception in a program is a finding once the kernel ends the thread for it, since some it may handle. */
export const userTrap: Detector<"user-trap"> = {
  kinds: ["user-trap"],
  attach(watch) {
    const { guest } = watch;
    const { machine, threads } = guest;
    /** By the top of the thread's kernel stack. It follows from the trap frame there. */
    const pending = machine.ledger.table<Exception>((exception) => exception.vector + 1);
    const self = (): number => guest.arch.traps.kernelStackTop() | 0;
    const slotNow = (): number | undefined => threads?.slotOn(machine.cpu);
    const pages = watch.pages();
    const origins = watchOrigins(guest, pages);

    machine.observers.traps.push({
      entered(vector, fromUser, frame) {
        if (!fromUser || !guest.arch.traps.isException(vector)) return;
        const slot = slotNow();
        // A thread that has been killed may rightly lose its memory before it notices.
        if (slot !== undefined && threads?.field(slot, "killed")) return;
        pending.set(self(), guest.arch.traps.exception(vector, frame));
      },
      returned: () => pending.size > 0 && machine.cpu.inUser && pending.set(self(), undefined),
    });

    const ending = (): void => {
      const exception = pending.size > 0 ? pending.get(self()) : undefined;
      if (!exception) return;
      pending.set(self(), undefined);
      const { pc, absentAddress, protectedAddress } = exception;
      if (pc === NO_CALLER) {
        const message =
          "main, or a thread's function, returned instead of calling exit, and trapped at 0xffffffff";
        return watch.warn({ kind: "no-exit", message });
      }
      // The kernel supplied the page or a copy of it, so the thread is ending for some other reason.
      if (absentAddress !== undefined && machine.resolve(absentAddress) !== undefined) return;
      const root = machine.cpu.pageTable >>> PAGE_SHIFT;
      if (protectedAddress !== undefined && guest.arch.paging.letsUserWrite(root, protectedAddress)) return;
      if (isMeant(guest, exception, watch.judgement.trapsIn)) return watch.allow("user-trap");
      watch.report("user-trap", () =>
        describe(guest, exception, origins.get(pages?.pageAt(self() - 1) ?? -1)),
      );
    };
    if (!guest.onFunction("exit", ending)) return "the kernel has no symbol named exit";
    watch.onBooted(() =>
      guest.onFunction("swtch", () => {
        const slot = pending.size > 0 ? slotNow() : undefined;
        if (slot !== undefined && !threads!.isLive(slot)) ending();
      }),
    );
    return undefined;
  },
};
