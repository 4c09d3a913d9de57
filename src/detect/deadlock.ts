import { stackOfThread } from "../guest/call-stack.ts";
import type { Detector } from "./detector.ts";

export const deadlock: Detector = {
  kinds: ["deadlock"],
  attach(watch) {
    const { guest } = watch;
    const { threads } = guest;
    if (!threads) return "no process table in the debug information";
    watch.onEnd((ending) => {
      if (ending !== "stuck") return;
      const asleep = guest.command.slots().filter((slot) => threads.state(slot) !== "zombie");
      const sides = asleep.map((slot) => ({
        message: `Thread ${threads.get(slot).pid} is asleep.`,
        stack: stackOfThread(guest, slot),
      }));
      watch.report({
        kind: "deadlock",
        message: "Every thread is asleep, and nothing can wake any of them.",
        advice:
          "Either a wakeup came between a test and its sleep, or two locks were taken in opposite orders.",
        stack: sides.at(-1)?.stack ?? [],
        sides,
      });
    });
    return undefined;
  },
};
