import { stackOfCpu } from "../guest/call-stack.ts";
import type { Detector } from "./detector.ts";

export const hang: Detector = {
  kinds: ["hang"],
  attach(watch) {
    watch.onEnd((ending) => {
      if (ending !== "endless") return;
      watch.report({
        kind: "hang",
        message: "The program was still running at the limit, though every thread had its turns.",
        advice: "A loop waits for something that never happens; if the program is only long, raise --limit.",
        stack: stackOfCpu(watch.guest),
      });
    });
  },
};
