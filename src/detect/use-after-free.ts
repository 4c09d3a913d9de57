import { type Backtrace, framesOfBacktrace, nameOfBacktrace } from "../guest/backtrace.ts";
import { stackOfCpu } from "../guest/call-stack.ts";
import type { Guest } from "../guest/guest.ts";
import type { Pages } from "../guest/pages.ts";
import { runnerName } from "../guest/thread-name.ts";
import type { GuardedAccess } from "../arch/machine.ts";
import { PAGE_SHIFT } from "../machine/layout.ts";
import { isAllocatorEntry } from "../names.ts";
import { blame } from "./blame.ts";
import { type Detector, NO_ALLOCATOR, type Report, type Watch } from "./detector.ts";
import { reportLosses } from "./freed-in-use.ts";
import { FREED_WHILE_MAPPED, watchMappedPages } from "./freed-while-mapped.ts";
import { StaleTranslations } from "./stale-tlb.ts";
import { hex, leading } from "./wording.ts";

/** Whether the allocator's own code is running, perhaps by way of `memset`. It keeps its list in free pages. */
function isInAllocator(guest: Guest): boolean {
  const file = guest.kernel.locate(guest.functionNamed("kalloc")!.address).at(-1)?.file;
  return stackOfCpu(guest).some(
    (frame) => !frame.user && (isAllocatorEntry(frame.function) || (file && frame.file === file)),
  );
}

function describe(guest: Guest, access: GuardedAccess, freedBy: Backtrace, isMapped: boolean): Report {
  const [stack, freeing] = [stackOfCpu(guest), framesOfBacktrace(guest, freedBy)];
  const [user, freer] = [runnerName(guest), nameOfBacktrace(guest, freedBy)];
  const isFreeingAgain = JSON.stringify(blame(stack)) === JSON.stringify(blame(freeing));
  return {
    message: `${leading(user)} ${access.write ? "wrote to" : "read"} ${hex(access.linear)}, in a page that ${freer === user ? "it" : freer} had freed.`,
    advice: isMapped
      ? FREED_WHILE_MAPPED
      : isFreeingAgain
        ? "This line is freeing what it freed before: what threads share must be freed once, by the last, so count its users under a lock."
        : "A pointer outlived its page: free it only when no other thread can reach it, and under the lock that they take.",
    stack,
    // A program cannot be blamed for using what is mapped.
    place: blame(isMapped ? freeing : stack),
    sides: [{ message: `${leading(freer)} freed the page here.`, stack: freeing }],
    address: access.physical,
  };
}

/** A kernel stack is caught as it is freed, since `kfree` fills it and whatever runs on it next is lost. */
function watchKernelStacks(watch: Watch, pages: Pages): void {
  const { guest } = watch;
  const { threads } = guest;
  if (!threads) return;
  reportLosses(watch, pages, "use-after-free", (page) => {
    const pointer = pages.pointerTo(page);
    for (let slot = 0; slot < threads.size; slot++) {
      if (threads.state(slot) === "unused" || threads.field(slot, "kstack") !== pointer) continue;
      const cpu = guest.cpuOf(slot);
      if (cpu === undefined && !threads.isLive(slot)) continue;
      return {
        slots: [slot],
        cpus: cpu === undefined ? [] : [cpu],
        field: "kstack",
        what: "the kernel stack",
        advice:
          "Free a kernel stack only once its thread is a zombie, which is in wait or join: to end a thread, kill it.",
      };
    }
    return undefined;
  });
}

/** Guards every page that is freed. A touch is `stale-tlb` if only an old translation led there. */
export const useAfterFree: Detector<"use-after-free" | "stale-tlb"> = {
  kinds: ["use-after-free", "stale-tlb"],
  attach(watch) {
    const { guest } = watch;
    const { machine } = guest;
    const pages = watch.pages();
    if (!pages) return NO_ALLOCATOR;
    watchKernelStacks(watch, pages);
    watchMappedPages(watch, pages);

    const isFree = (page: number): boolean => pages.records.get(page)?.state === "free";
    const stale = new StaleTranslations(guest, pages, (page) => pages.updateGuard(page));
    pages.guardWhile((page) => isFree(page) || stale.mayReach(page));

    machine.observers.guards.push({
      concerns(access) {
        if (pages.isAllocator(access.pc) || watch.hasSeen("use-after-free") || watch.hasSeen("stale-tlb"))
          return false;
        return isFree(access.physical >> PAGE_SHIFT) || stale.reachesReusedPage(access);
      },
      hit(access) {
        const page = access.physical >> PAGE_SHIFT;
        if (!isFree(page)) {
          if (stale.reachesReusedPage(access)) watch.report("stale-tlb", () => stale.describe(access));
          return;
        }
        const isMapped = ((access.linear + guest.toPhysical) | 0) !== access.physical || access.user;
        if (isMapped && stale.isUsedBy(access))
          return watch.report("stale-tlb", () => stale.describe(access));
        const { backtrace } = pages.records.get(page)!;
        if (isMapped || !isInAllocator(guest)) {
          watch.report("use-after-free", () => describe(guest, access, backtrace, isMapped));
        } else if (access.write) {
          // kalloc is filling the page that it is about to hand out.
          pages.records.set(page, { state: "allocating", backtrace });
        }
      },
    });
    return undefined;
  },
};
