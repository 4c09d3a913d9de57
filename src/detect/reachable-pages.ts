/** Which pages the kernel can still get at, as a cautious garbage collector would find them. */
import type { ElfSymbol } from "../formats/binary.ts";
import type { Guest } from "../guest/guest.ts";
import { wordsOf } from "../guest/kernel-data.ts";
import { isDirectory, wordsOfPage } from "../guest/page-tables.ts";
import type { Pages } from "../guest/pages.ts";
import { PAGE_SHIFT, PAGE_SIZE, RAM_SIZE } from "../machine/layout.ts";
import type { StalePointers } from "./stale-pointers.ts";

/** No page is handed out below the kernel's image. Counts and most other numbers are smaller. */
const LEAST_ADDRESS = 0x10_0000;

class Marker {
  private readonly guest: Guest;
  private readonly pages: Pages;
  private readonly unreached: Set<number>;
  private readonly marked = new Set<number>();
  private readonly toScan: number[] = [];

  constructor(guest: Guest, pages: Pages, unreached: Set<number>) {
    this.guest = guest;
    this.pages = pages;
    this.unreached = unreached;
  }

  /** Keeps a page, and nothing that it holds. False if it was kept already. */
  keep(page: number | undefined): boolean {
    if (page === undefined || this.marked.has(page)) return false;
    this.marked.add(page);
    this.unreached.delete(page);
    return true;
  }

  /** What a program has in its pages is never taken for a pointer. */
  keepSpace(directory: number | undefined): void {
    if (this.keep(directory)) this.keepMapped(directory!);
  }

  /** The page, not yet kept, that a word leads to as a pointer, a physical address or a page-table entry. */
  pageBehind(word: number): number | undefined {
    const { toPhysical } = this.guest;
    const isPointer = (word + toPhysical) >>> 0 < RAM_SIZE && (toPhysical !== 0 || word % 4 === 0);
    if (!isPointer && word % PAGE_SIZE !== 0 && !this.guest.arch.paging.isUserPage(word)) return undefined;
    const page = (isPointer ? word + toPhysical : word) >>> PAGE_SHIFT;
    const isHeld = this.unreached.has(page) || this.pages.records.get(page)?.state === "allocated";
    return isHeld && !this.marked.has(page) ? page : undefined;
  }

  /** Keeps what the words lead to, unless `counts` says otherwise, and then what that leads to. */
  follow(words: Int32Array, counts: (page: number, index: number) => boolean = () => true): void {
    for (let i = 0; i < words.length; i++) {
      const word = words[i];
      const page = word >>> 0 < LEAST_ADDRESS ? undefined : this.pageBehind(word);
      if (page === undefined || !counts(page, i)) continue;
      this.keep(page);
      if (word < 0 || !this.guest.arch.paging.isUserPage(word)) this.toScan.push(page);
    }
  }

  finish(): void {
    for (const page of this.toScan) {
      if (this.unreached.size === 0) return;
      // A page in a pool may only look like a directory, from its last use.
      if (isDirectory(this.guest, page)) this.keepMapped(page);
      this.follow(wordsOfPage(this.guest, page));
    }
  }

  private keepMapped(directory: number): void {
    const { paging } = this.guest.arch;
    paging.walk(
      directory,
      this.guest.toPhysical,
      (table) => this.keep(table),
      (entry) => this.keep(paging.pageOf(entry)),
    );
  }
}

/** A sleeping thread may hold a page in a local variable. Its stack is also full of what earlier calls left there. */
function followStack(guest: Guest, pages: Pages, marker: Marker, slot: number): void {
  const { machine, threads, toPhysical } = guest;
  const [context, top] = [threads!.field(slot, "context") ?? 0, guest.stackTopOf(slot)];
  if ((top - context) >>> 0 > threads!.stackSize) return;
  const call = guest.callOf(slot);
  const live = machine.ram.wordsAt((context + toPhysical) | 0, top - context);
  marker.follow(live, (page) => {
    const { backtrace, at = -1 } = pages.records.get(page)!;
    return !call || (backtrace.slot === slot && at >= call.at);
  });
}

function followVariable(guest: Guest, marker: Marker, stale: StalePointers, variable: ElfSymbol): void {
  const first = (variable.address & ~3) >>> 0;
  let isAllStale: boolean | undefined;
  marker.follow(
    wordsOf(guest, variable),
    (page, i) => !(isAllStale ??= stale.hasAllOf(variable)) && !stale.has(first + 4 * i, page),
  );
}

/** Takes out of `unreached` every page that something leads to. No thread may be running. */
export function removeReachable(
  guest: Guest,
  pages: Pages,
  stale: StalePointers,
  unreached: Set<number>,
): void {
  const { machine } = guest;
  const threads = guest.threads!;
  const marker = new Marker(guest, pages, unreached);
  const used = threads.used();
  for (const slot of used) {
    const bottom = threads.field(slot, "kstack")!;
    for (let at = 0; bottom !== 0 && at < threads.stackSize; at += PAGE_SIZE)
      marker.keep(pages.pageAt(bottom + at));
    marker.keepSpace(pages.pageAt(threads.field(slot, "pgdir") ?? 0));
  }
  for (let index = 0; index < machine.cpuCount; index++) {
    const { sp, pageTable } = machine.cpuAt(index);
    marker.keep(pages.pageAt(sp));
    // A scheduler may be left on the directory of the last thread that it ran.
    if (!pages.records.get(pageTable >>> PAGE_SHIFT)?.isCommands) marker.keepSpace(pageTable >>> PAGE_SHIFT);
  }
  for (const slot of used) if (threads.isLive(slot)) followStack(guest, pages, marker, slot);
  for (const variable of guest.kernel.variables()) {
    if (unreached.size === 0) return;
    followVariable(guest, marker, stale, variable);
  }
  marker.finish();
}
