import type { Detector } from "./detector.ts";

const FAILURE_WORDS = /\bFAIL(ED)?\b|assert failed/;

export const output: Detector = {
  kinds: ["output"],
  attach(watch) {
    const { expect, failOn } = watch.judgement;
    const failure = failOn === undefined ? FAILURE_WORDS : new RegExp(failOn, "m");
    const advice = "The program's own check failed: look at what the other thread did during the preemption.";
    watch.onEnd((ending) => {
      const text = watch.guest.console.output;
      const line = text.split("\n").find((each) => failure.test(each)) ?? failure.exec(text)?.[0];
      if (line !== undefined) {
        watch.report({ kind: "output", message: `The program printed "${line}".`, advice, stack: [] });
      } else if (ending === "done" && expect !== undefined && !new RegExp(expect, "m").test(text)) {
        watch.report({
          kind: "output",
          message: `The output does not match /${expect}/.`,
          advice,
          stack: [],
        });
      }
    });
  },
};
