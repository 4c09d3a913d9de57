import { type Backtrace, framesOfBacktrace, nameOfBacktrace } from "../guest/backtrace.ts";
import { stackOfCpu } from "../guest/call-stack.ts";
import type { Guest } from "../guest/guest.ts";
import type { PageRecord, Pages } from "../guest/pages.ts";
import { runnerName } from "../guest/thread-name.ts";
import type { GuardedAccess } from "../arch/machine.ts";
import { PAGE_SHIFT } from "../machine/layout.ts";
import type { Table } from "../machine/ledger.ts";
import { blame } from "./blame.ts";
import type { Report } from "./detector.ts";
import { hex, leading } from "./wording.ts";

/** A page that was handed out again while some TLB still led to it. */
interface Reuse {
  /** The virtual page that it used to be. */
  formerly: number;
  freedBy: Backtrace;
}

/** Translations that outlive their page. The guards of `use-after-free` ask about each access. */
export class StaleTranslations {
  private readonly guest: Guest;
  private readonly pages: Pages;
  private readonly reused: Table<Reuse>;

  /** `onChange` is told of each page for which `mayReach` changes. */
  constructor(guest: Guest, pages: Pages, onChange: (page: number) => void) {
    this.guest = guest;
    this.pages = pages;
    this.reused = guest.machine.ledger.table(({ formerly }) => formerly + 1);
    this.reused.onChange = onChange;
    pages.onAllocated.push((page, before) => this.allocated(page, before));
    pages.onFree.push((page) => this.reused.set(page, undefined));
  }

  /** Whether a page that is in use again must stay guarded. */
  mayReach(page: number): boolean {
    return this.reused.get(page) !== undefined;
  }

  /** Whether an access goes where the page tables no longer lead. */
  isUsedBy({ linear, physical }: GuardedAccess): boolean {
    return this.guest.machine.resolve(linear) !== physical;
  }

  reachesReusedPage(access: GuardedAccess): boolean {
    const reuse = this.reused.get(access.physical >> PAGE_SHIFT);
    return reuse?.formerly === access.linear >>> PAGE_SHIFT && this.isUsedBy(access);
  }

  describe({ linear, physical, write }: GuardedAccess): Report {
    const { guest } = this;
    const page = physical >> PAGE_SHIFT;
    const freedBy = this.reused.get(page)?.freedBy ?? this.pages.records.get(page)!.backtrace;
    const [freer, freeing] = [nameOfBacktrace(guest, freedBy), framesOfBacktrace(guest, freedBy)];
    const { current } = guest.machine;
    return {
      message:
        `${leading(runnerName(guest))} ${write ? "wrote to" : "read"} ${hex(linear)} through an old entry in ` +
        `CPU ${current}'s TLB, after ${freer} had unmapped and freed that page.`,
      advice:
        freedBy.cpu === current
          ? "Clearing an entry leaves it in the TLB: load CR3 again, as switchuvm does, after unmapping."
          : "Loading CR3 flushes only this CPU's TLB: have every CPU that runs the address space flush, and wait for them, before freeing.",
      stack: stackOfCpu(guest),
      place: blame(freeing),
      sides: [{ message: `${leading(freer)} freed the page here, on CPU ${freedBy.cpu}.`, stack: freeing }],
      address: physical,
    };
  }

  private allocated(page: number, before: PageRecord | undefined): void {
    if (!before || before.state === "allocated") return;
    const { machine, arch } = this.guest;
    for (let cpu = 0; cpu < machine.cpuCount; cpu++) {
      const formerly = arch.paging.cachedUserPage(cpu, page);
      if (formerly !== undefined) return this.reused.set(page, { formerly, freedBy: before.backtrace });
    }
  }
}
