import type { Registers } from "../arch/architecture.ts";
import { kernelFrames } from "../guest/call-stack.ts";
import { lockPassedTo, spinlockName } from "../guest/spinners.ts";
import type { Watch } from "./detector.ts";

/**
 * A spinlock that is held with interrupts on seldom gets as far as the prompt, where it would be model-checked: an
 * interrupt that has waited comes in at once, and its handler wants the same lock.
 */
export function watchBoot(watch: Watch, advice: string): void {
  const { guest } = watch;
  const { machine, command } = guest;
  /** By CPU, what its latest interrupt came into. No snapshot is taken during boot, so it needs no ledger. */
  const interrupted: (Registers | undefined)[] = [];
  machine.observers.traps.push({
    entered(vector, fromUser, frame) {
      if (command.hasBegun) return;
      const isInKernel = !fromUser && !guest.arch.traps.isException(vector);
      interrupted[machine.current] = isInKernel ? guest.arch.traps.interrupted(frame) : undefined;
    },
    returned: () => (interrupted[machine.current] = undefined),
  });

  watch.onEnd(() => {
    for (const { cpu, lock } of command.hasBegun ? [] : guest.command.stuckSpinners()) {
      const registers = interrupted[cpu];
      const name = ["release", "acquire"].find(
        (each) => registers && lockPassedTo(guest, registers, each) === lock,
      );
      if (!registers || !name) continue;
      const stack = kernelFrames(guest, registers);
      watch.report("spinlock", () => ({
        message: `CPU ${cpu} took an interrupt while it held ${spinlockName(guest, lock)}, and the handler waits for it. The fault is in ${name}.`,
        advice,
        stack,
        place: stack.find((frame) => frame.function === name),
      }));
    }
  });
}
