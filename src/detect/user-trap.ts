import { stackOfCpu } from "../guest/call-stack.ts";
import { runnerName } from "../guest/thread-name.ts";
import { kernelStackTop } from "../guest/threads.ts";
import { framesOfTrail, nameOfTrail } from "../guest/trail.ts";
import { blame } from "./blame.ts";
import type { Detector, Report, Watch } from "./detector.ts";
import {
  FIRST_INTERRUPT,
  nameException,
  PAGE_FAULT,
  PageFaultBit,
  readException,
  type Exception,
} from "./faults.ts";
import type { Side } from "./finding.ts";
import { leading } from "./wording.ts";

/** The return address that exec gives to main, and clone to a thread's function. */
const NO_CALLER = 0xffff_ffff;

/** Where the running thread was made, which is where its kernel stack was allocated. */
function creation(watch: Watch): Side | undefined {
  const { guest } = watch;
  const pages = watch.pages();
  const page = pages?.pageAt(kernelStackTop(guest.machine, guest.machine.cpu) - 1);
  const record = page === undefined ? undefined : pages?.records.get(page);
  if (record?.state !== "allocated") return undefined;
  const frames = framesOfTrail(guest, record.trail);
  // The frame after kalloc's caller is past allocproc, which every thread and process comes from.
  const stack = frames.slice(
    Math.max(
      frames.findIndex((frame) => /clone|thread|fork/i.test(frame.function)),
      0,
    ),
  );
  return { message: `${leading(nameOfTrail(guest, record.trail))} made it here.`, stack };
}

function describe(watch: Watch, exception: Exception): Report {
  const { guest } = watch;
  const stack = stackOfCpu(guest).filter(({ user }) => user);
  const place = blame(stack);
  const isLost = !place?.file || place.function.startsWith("xe_") || /\.S$/.test(place.file);
  const made = creation(watch);
  return {
    message: `${leading(runnerName(guest))} was killed for ${nameException(exception)}.`,
    advice: isLost
      ? "The thread went astray: its stack or registers were set up wrongly, or another thread has the same stack."
      : "The program used a bad pointer, or memory that another thread had freed, unmapped or overwritten.",
    stack,
    place: (isLost && made && blame(made.stack)) || place,
    sides: isLost && made ? [made] : [],
  };
}

/** An exception in a program is a finding once the kernel ends the thread for it, since some it may handle. */
export const userTrap: Detector = {
  kinds: ["user-trap"],
  attach(watch) {
    const { guest } = watch;
    const { machine, threads } = guest;
    /** By the top of the thread's kernel stack. It follows from the trap frame there. */
    const pending = machine.ledger.table<Exception>((exception) => exception.vector + 1);
    const self = (): number => kernelStackTop(machine, machine.cpu) | 0;
    const slotNow = (): number | undefined => threads?.slotOn(machine.cpu);
    watch.pages();

    machine.observers.traps.push({
      entered(vector, fromUser, frame) {
        if (!fromUser || vector >= FIRST_INTERRUPT) return;
        const slot = slotNow();
        // A thread that has been killed may rightly lose its memory before it notices.
        if (slot !== undefined && threads?.field(slot, "killed")) return;
        pending.set(self(), readException(machine, vector, frame));
      },
      returned: () => pending.size > 0 && machine.cpu.privilege === 3 && pending.set(self(), undefined),
    });

    const ending = (): void => {
      const exception = pending.size > 0 ? pending.get(self()) : undefined;
      if (!exception) return;
      pending.set(self(), undefined);
      const { vector, eip, address, errorCode } = exception;
      if (eip === NO_CALLER) {
        const message =
          "main, or a thread's function, returned instead of calling exit, and trapped at 0xffffffff";
        return watch.warn({ kind: "no-exit", message });
      }
      const wasAbsent = vector === PAGE_FAULT && !(errorCode & PageFaultBit.present);
      // The kernel supplied the page, so the thread is ending for some other reason.
      if (wasAbsent && machine.resolve(address) !== undefined) return;
      watch.report("user-trap", () => describe(watch, exception));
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
