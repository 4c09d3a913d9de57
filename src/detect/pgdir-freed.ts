import type { PagePart } from "../arch/architecture.ts";
import type { Guest } from "../guest/guest.ts";
import type { Pages } from "../guest/pages.ts";
import { threadName } from "../guest/thread-name.ts";
import { PAGE_SHIFT, PAGE_SIZE } from "../machine/layout.ts";
import type { Table } from "../machine/ledger.ts";
import { endsThread, leavesAddressSpace } from "../names.ts";
import { type Detector, NO_ALLOCATOR, type Report, type Watch } from "./detector.ts";
import { describeLoss, type Loss, reportLosses } from "./freed-in-use.ts";

const ADVICE =
  "Threads share one page table, so only the last of them to go may free it: count its users, under a lock.";

const partOf = ({ arch, kernel }: Guest, directory: number, page: number): PagePart | undefined =>
  arch.paging.partOf(directory, page, kernel.segments[0].vaddr);

/** Whether the running thread has a pointer into a directory, in a register or on its stack, as one that frees it must. */
function isInHand(guest: Guest, pages: Pages, directory: number): boolean {
  const { cpu, ram } = guest.machine;
  const slot = guest.threads!.slotOn(cpu);
  const top = slot === undefined ? (cpu.sp | (PAGE_SIZE - 1)) + 1 : guest.stackTopOf(slot);
  const stack = ram.wordsAt((cpu.sp + guest.toPhysical) | 0, (top - cpu.sp) | 0);
  return [...guest.arch.abi.registers().all, ...stack].some((word) => pages.pageAt(word) === directory);
}

/** A thread that lost its address space during boot, and sleeps on. */
interface BootVictim {
  directory: number | undefined;
  report: Report;
}

/**
 * Such threads, by slot. They are not found again as their pages are reused, but if the command wakes one and
 * the machine dies of it, the blame goes to the line that freed them.
 */
function watchBootVictims(watch: Watch): Table<BootVictim> {
  const { guest } = watch;
  const victims = guest.machine.ledger.table<BootVictim>();
  watch.beforeReport(() => {
    const loaded = guest.machine.cpu.pageTable >>> PAGE_SHIFT;
    for (const [slot, { directory, report }] of [...victims.entries()]) {
      if (directory !== loaded || !guest.command.hasBegun || guest.threads!.state(slot) === "sleeping")
        continue;
      victims.set(slot, undefined);
      watch.report("pgdir-freed-in-use", () => ({
        ...report,
        message: `The program woke ${threadName(guest, slot)}, whose address space had been freed during boot.`,
      }));
    }
  });
  return victims;
}

export const pgdirFreed: Detector<"pgdir-freed-in-use"> = {
  kinds: ["pgdir-freed-in-use"],
  attach(watch) {
    const { guest } = watch;
    const { machine, threads } = guest;
    const pages = watch.pages();
    if (!pages) return NO_ALLOCATOR;
    if (threads?.addressOf(0, "pgdir") === undefined) {
      const message = "pgdir-freed-in-use is checked only for running threads: struct proc has no pgdir";
      watch.warn({ kind: "detector-off", message });
    }
    const directoryOf = (slot: number): number | undefined =>
      pages.pageAt(threads!.field(slot, "pgdir") ?? 0);

    const hurtInBoot = watchBootVictims(watch);

    /** A thread that will never see user mode again has no need of its program. */
    const needsProgram = (slot: number): boolean => {
      const cpu = guest.cpuOf(slot);
      if (cpu !== undefined && machine.cpuAt(cpu).inUser) return true;
      return !threads!.field(slot, "killed") && !endsThread(guest.callOf(slot)?.name ?? "");
    };

    reportLosses(watch, pages, "pgdir-freed-in-use", (page): Loss | undefined => {
      const slots: number[] = [];
      const cpus: number[] = [];
      for (let slot = 0; threads && slot < threads.size; slot++) {
        const directory = threads.isLive(slot) ? directoryOf(slot) : undefined;
        const part = directory === undefined ? undefined : partOf(guest, directory, page);
        if (!part || slot === threads.slotOn(machine.cpu)) continue;
        if (guest.command.hasBegun && hurtInBoot.get(slot)?.directory === directory) continue;
        if (part === "program" && !(guest.command.hasBegun && needsProgram(slot))) continue;
        // The page may be shared with the address space that is really being freed.
        if (part === "program" && !isInHand(guest, pages, directory!)) continue;
        slots.push(slot);
        const cpu = guest.cpuOf(slot);
        if (cpu !== undefined) cpus.push(cpu);
      }
      for (let cpu = 0; cpu < machine.cpuCount; cpu++) {
        const part = partOf(guest, machine.cpuAt(cpu).pageTable >>> PAGE_SHIFT, page);
        if (!part || part === "program" || cpus.includes(cpu)) continue;
        cpus.push(cpu);
        // A thread that another has marked as a zombie may yet be running.
        const slot = cpu === machine.current ? undefined : threads?.slotOn(machine.cpuAt(cpu));
        if (slot !== undefined) slots.push(slot);
      }
      if (slots.length + cpus.length === 0) return undefined;
      const isOwn = slots.length === 0 && leavesAddressSpace(guest.calls.current?.name ?? "exit");
      const advice = isOwn
        ? "A CPU must leave a page table before freeing it: switch to another first, or leave the freeing to wait."
        : ADVICE;
      const loss = { slots, cpus, field: "pgdir", what: "the address space", advice };
      for (const slot of guest.command.hasBegun ? [] : slots)
        hurtInBoot.set(slot, { directory: directoryOf(slot), report: describeLoss(guest, pages, loss) });
      return loss;
    });
    return undefined;
  },
};
