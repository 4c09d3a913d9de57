import type { Exception, Registers } from "../arch/architecture.ts";
import { readString } from "../formats/memory.ts";
import { type Frame, kernelFrames, stackBelowTrap, stackOfCpu } from "../guest/call-stack.ts";
import type { Guest } from "../guest/guest.ts";
import { runnerName } from "../guest/thread-name.ts";
import { PAGE_SIZE } from "../machine/layout.ts";
import type { Detector, Report } from "./detector.ts";

/** An exception in the kernel itself, with the registers that it came from. */
interface KernelFault extends Exception {
  registers: Registers;
}

/** For the panics of xv6 that threads most often cause, by the start of their message. */
const ADVICE: [RegExp, string][] = [
  [
    /^remap/,
    "Two threads mapped the same address: each grew the address space from the same old size, for want of a lock or of a shared size.",
  ],
  [
    /^acquire/,
    "This CPU already holds the lock: look for a caller that took it, or a path that returns without release.",
  ],
  [/^release/, "This CPU does not hold the lock: look for a path that releases it twice, or never takes it."],
  [
    /^sched/,
    "A thread may give up the CPU only with ptable.lock held and no other spinlock: release the others before it sleeps.",
  ],
  [
    /^(kfree|freevm)/,
    "What was freed is not a page: it was probably read from a page table that had been freed already.",
  ],
  [
    /^zombie exit/,
    "A thread was made runnable after it had exited: change a thread's state only under ptable.lock, after testing it.",
  ],
];

const USUAL_ADVICE = "A panic is a check that failed: look at what changed the checked state just before.";

function describeFault(guest: Guest, fault: KernelFault, message: string): Report {
  const slot = guest.threads?.slotOn(guest.machine.cpu);
  const stack: Frame[] = [
    ...kernelFrames(guest, fault.registers),
    ...stackBelowTrap(guest, slot, guest.memory()),
  ];
  return {
    message: `The kernel had ${fault.description}, in ${runnerName(guest)}, and panicked: ${message}.`,
    advice:
      fault.advice ??
      "The kernel followed a bad pointer: one that was never set or checked, or whose memory another thread took away.",
    stack,
  };
}

export const panic: Detector<"panic"> = {
  kinds: ["panic"],
  attach(watch) {
    const { guest } = watch;
    const { machine } = guest;
    /** By CPU, until the handler returns. It follows from the trap frame. */
    const faults = machine.ledger.table<KernelFault>();
    machine.observers.traps.push({
      entered(vector, fromUser, frame) {
        if (fromUser || !guest.arch.traps.isException(vector)) return;
        const exception = guest.arch.traps.exception(vector, frame);
        faults.set(machine.current, { ...exception, registers: guest.arch.traps.interrupted(frame) });
      },
      returned: () => faults.size > 0 && faults.set(machine.current, undefined),
    });

    const isHooked = guest.onFunction("panic", () =>
      watch.report("panic", () => {
        const { kernelMemory } = guest;
        const message = readString(kernelMemory, guest.arch.abi.argument(0, kernelMemory)).trim();
        const fault = faults.get(machine.current);
        if (fault && (fault.registers.sp - machine.cpu.sp) >>> 0 < PAGE_SIZE)
          return describeFault(guest, fault, message);
        return {
          message: `The kernel panicked: ${message}.`,
          advice: ADVICE.find(([like]) => like.test(message))?.[1] ?? USUAL_ADVICE,
          stack: stackOfCpu(guest),
        };
      }),
    );
    return isHooked ? undefined : "the kernel has no symbol named panic";
  },
};
