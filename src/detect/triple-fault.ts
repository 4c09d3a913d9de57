import { stackOfCpu } from "../guest/call-stack.ts";
import type { Detector } from "./detector.ts";

export const tripleFault: Detector<"triple-fault"> = {
  kinds: ["triple-fault"],
  attach(watch) {
    const { guest } = watch;
    watch.onTripleFault(() =>
      watch.report("triple-fault", () => ({
        message: `CPU ${guest.machine.current} could not enter its fault handler, so the machine reset.`,
        advice:
          guest.arch.traps.adviceOn(guest.machine.cpu.pc) ??
          "This usually means that the CPU's page table or kernel stack was freed, overwritten or never set.",
        stack: stackOfCpu(guest),
      })),
    );
  },
};
