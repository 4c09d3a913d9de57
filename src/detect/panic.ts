import { stackOfCpu } from "../guest/call-stack.ts";
import { readString } from "../guest/memory.ts";
import type { Detector } from "./detector.ts";

export const panic: Detector = {
  kinds: ["panic"],
  attach(watch) {
    const { guest } = watch;
    const isHooked = guest.onFunction("panic", () => {
      const stack = stackOfCpu(guest);
      watch.report({
        kind: "panic",
        message: `The kernel panicked: ${readString(guest.memory(), guest.argument(0))}.`,
        advice: "A panic is a check that failed: look at what changed the checked state just before.",
        stack,
        place: stack[1],
        fatal: true,
      });
    });
    return isHooked ? undefined : "the kernel has no symbol named panic";
  },
};
