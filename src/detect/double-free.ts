import { runnerName } from "../guest/thread-name.ts";
import { framesOfBacktrace, nameOfBacktrace } from "../guest/backtrace.ts";
import { PAGE_SHIFT } from "../machine/layout.ts";
import { NO_ALLOCATOR, type Detector } from "./detector.ts";
import { hex, leading } from "./wording.ts";

export const doubleFree: Detector<"double-free"> = {
  kinds: ["double-free"],
  attach(watch) {
    const { guest } = watch;
    const pages = watch.pages();
    if (!pages) return NO_ALLOCATOR;
    pages.onFree.push((page, before) => {
      if (!before || before.state === "allocated") return;
      watch.report("double-free", () => ({
        message: `${leading(runnerName(guest))} freed the page at ${hex(pages.pointerTo(page))}, which had already been freed.`,
        advice:
          nameOfBacktrace(guest, before.backtrace) === runnerName(guest)
            ? "One thread freed the page in two places: free it in one, and clear the pointer there."
            : "Two threads each took the page to be theirs to free: decide who is last, and act on it, under one hold of a lock.",
        stack: pages.stackOfFree(),
        sides: [
          {
            message: `${leading(nameOfBacktrace(guest, before.backtrace))} freed it first.`,
            stack: framesOfBacktrace(guest, before.backtrace),
          },
        ],
        address: page << PAGE_SHIFT,
      }));
    });
    return undefined;
  },
};
