import { Reg } from "../machine/cpu/state.ts";
import { PAGE_SHIFT, PAGE_SIZE } from "../machine/layout.ts";
import type { Cell, Table } from "../machine/ledger.ts";
import { isRam } from "../machine/memory/ram.ts";
import type { ElfSymbol } from "./binary.ts";
import type { Guest } from "./guest.ts";
import { decodeSteps } from "./stack-effects.ts";
import { takeTrail, type Trail } from "./trail.ts";

/** What the allocator last did with a page. `freeing` lasts from the call of `kfree` to its end. */
export interface PageRecord {
  state: "allocated" | "freeing" | "free";
  trail: Trail;
  /** For an allocated page: whether it was handed out after the command was typed. */
  isCommands?: boolean;
}

interface Freeing {
  page: number;
  record: PageRecord;
  sample: number;
}

type Listener = (page: number, before: PageRecord | undefined) => void;

/** The instructions by which a function is left: its returns, and its jumps to other functions. */
function exitsOf(guest: Guest, { address, size }: ElfSymbol): { address: number; target?: number }[] {
  const steps = decodeSteps(guest.kernel.codeAt(address, size) ?? new Uint8Array(), address);
  const isAway = (target = address): boolean => target < address || target >= address + size;
  return steps.filter(({ flow, target }) => flow === "return" || (flow === "jump" && isAway(target)));
}

/** The `ret` instructions by which a function returns, in itself or in those that it jumps to. */
function returnsOf(guest: Guest, symbol: ElfSymbol | undefined, seen = new Set<ElfSymbol>()): number[] {
  if (!symbol || seen.has(symbol)) return [];
  seen.add(symbol);
  return exitsOf(guest, symbol).flatMap(({ address, target }) =>
    target === undefined ? [address] : returnsOf(guest, guest.kernel.symbolAt(target), seen),
  );
}

/**
 * The kernel's page allocator, followed through `kalloc` and `kfree`. Pages are physical page numbers.
 * Which pages are free follows from the free list in RAM, so the records add nothing to the state's hash.
 */
export class Pages {
  /** Told at the first instruction of `kfree`. */
  readonly onFree: Listener[] = [];
  /** Told at the last instruction of `kalloc`. */
  readonly onAllocated: Listener[] = [];
  /** Has only the pages that have changed hands since `start`. */
  readonly records: Table<PageRecord>;
  private readonly guest: Guest;
  private readonly kalloc: ElfSymbol;
  private readonly kfree: ElfSymbol;
  /** The calls of `kfree` that are under way, by stack pointer. */
  private readonly freeing: Table<Freeing>;
  private readonly hasDeclined: Cell<boolean>;

  static find(guest: Guest): Pages | undefined {
    const [kalloc, kfree] = [guest.functionNamed("kalloc"), guest.functionNamed("kfree")];
    return kalloc && kfree && new Pages(guest, kalloc, kfree);
  }

  private constructor(guest: Guest, kalloc: ElfSymbol, kfree: ElfSymbol) {
    const { ledger } = guest.machine;
    this.guest = guest;
    this.kalloc = kalloc;
    this.kfree = kfree;
    this.records = ledger.table();
    this.freeing = ledger.table();
    this.hasDeclined = ledger.cell<boolean>(false, Number);
  }

  /** To be called after boot, which frees every page there is and would be slowed by the hooks. */
  start(): void {
    const { guest, kalloc, kfree } = this;
    const { observers } = guest.machine;
    observers.breakAt(kfree.address, () => this.enterFree());
    for (const { address } of exitsOf(guest, kfree)) observers.breakAt(address, () => this.leaveFree());
    for (const address of returnsOf(guest, kalloc)) observers.breakAt(address, () => this.allocated());
  }

  /** Whether `kfree` has been seen to leave a page alone, as it does where pages are shared until written. */
  get countsReferences(): boolean {
    return this.hasDeclined.value;
  }

  isAllocator(eip: number): boolean {
    const { kalloc, kfree } = this;
    return (eip - kalloc.address) >>> 0 < kalloc.size || (eip - kfree.address) >>> 0 < kfree.size;
  }

  /** The page that a kernel pointer is in. */
  pageAt(pointer: number): number | undefined {
    const physical = (pointer + this.guest.toPhysical) | 0;
    return pointer !== 0 && isRam(physical) ? physical >> PAGE_SHIFT : undefined;
  }

  /** The kernel's pointer to a page. */
  pointerTo(page: number): number {
    return ((page << PAGE_SHIFT) - this.guest.toPhysical) >>> 0;
  }

  private enterFree(): void {
    const { esp } = this.guest.machine.cpu;
    const pointer = this.guest.kernelMemory.read(esp + 4, 4) ?? 0;
    const page = pointer % PAGE_SIZE === 0 ? this.pageAt(pointer) : undefined;
    // A thread that was preempted just here comes by again.
    if (page === undefined || this.freeing.get(esp)?.page === page) return;
    const before = this.records.get(page);
    const record: PageRecord = { state: "freeing", trail: takeTrail(this.guest) };
    this.freeing.set(esp, { page, record, sample: this.sample(page) });
    this.records.set(page, record);
    for (const listener of this.onFree) listener(page, before);
  }

  private leaveFree(): void {
    const { esp } = this.guest.machine.cpu;
    const call = this.freeing.get(esp);
    if (!call) return;
    const { page, record, sample } = call;
    this.freeing.set(esp, undefined);
    // Someone may have been given the page already, if this thread lost the CPU on its way out.
    if (this.records.get(page) !== record) return;
    if (this.sample(page) !== sample || this.looksFree(page)) {
      this.records.set(page, { state: "free", trail: record.trail });
    } else {
      this.hasDeclined.value = true;
      this.records.set(page, undefined);
    }
  }

  private allocated(): void {
    const { guest } = this;
    const page = this.pageAt(guest.machine.cpu.words[Reg.eax]);
    if (page === undefined) return;
    const before = this.records.get(page);
    this.records.set(page, {
      state: "allocated",
      trail: takeTrail(guest),
      isCommands: guest.command.hasBegun,
    });
    for (const listener of this.onAllocated) listener(page, before);
  }

  /** A link and then junk, as `kfree` leaves it. A page that went unused since the last time does not change. */
  private looksFree(page: number): boolean {
    const { words } = this.guest.machine.ram;
    const first = page << (PAGE_SHIFT - 2);
    const junk = words[first + 1];
    return words[first] % PAGE_SIZE === 0 && junk !== 0 && junk === Math.imul(junk & 0xff, 0x0101_0101);
  }

  /** Changes when a page is really freed, since the link to the next is put at its start. */
  private sample(page: number): number {
    const { words } = this.guest.machine.ram;
    const first = page << (PAGE_SHIFT - 2);
    return words[first] ^ Math.imul(words[first + 1], 0x9e3779b1);
  }
}
