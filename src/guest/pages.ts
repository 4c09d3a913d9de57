import type { ElfSymbol } from "../formats/binary.ts";
import { contains } from "../formats/span.ts";
import type { GuardedAccess } from "../arch/machine.ts";
import { PAGE_SHIFT, PAGE_SIZE, RAM_PAGES } from "../machine/layout.ts";
import type { Table } from "../machine/ledger.ts";
import { isRam } from "../machine/memory/ram.ts";
import { type AllocatorCall, AllocatorCalls } from "./allocator-calls.ts";
import { alwaysFrees, functionsBeside, functionsNaming } from "./allocator-code.ts";
import { type Backtrace, takeBacktrace } from "./backtrace.ts";
import { type Frame, stackOfCpu } from "./call-stack.ts";
import { exitsOf } from "./flow.ts";
import { FreeLists } from "./free-lists.ts";
import type { Guest } from "./guest.ts";

/** What the allocator last did with a page. */
export interface PageRecord {
  /** While it is `freeing` or `allocating`, it is in the allocator's hands, and the backtrace is that of the free. */
  state: "allocated" | "freeing" | "free" | "allocating";
  backtrace: Backtrace;
  /** For an allocated page: whether it was handed out after the command was typed. */
  isCommands?: boolean;
  /** For an allocated page: the instruction count at which it was. */
  at?: number;
}

type Listener = (page: number, before: PageRecord | undefined) => void;

const LARGEST_PUSH = 32;

/**
 * The kernel's page allocator. Pages are physical page numbers.
 *
 * Where pages are counted, a call may or may not free its page, so the page is guarded until the call writes to
 * it. In `kfree` that write is the free. Any other function must also have put the page on a free list by its end.
 *
 * Which pages are free follows from RAM, so the records add nothing to the state's hash.
 */
export class Pages {
  /** Told as soon as it is certain that a page is being freed: for `kfree`, before the page has changed. */
  readonly onFree: Listener[] = [];
  /** Told at the last instruction of `kalloc`. */
  readonly onAllocated: Listener[] = [];
  /** Has every page that was ever allocated. */
  readonly records: Table<PageRecord>;
  /** For an allocated page: the latest call of the allocator that was given it and did not free it. */
  readonly lastKept: Table<Backtrace>;
  /** Known from `start` on. Undefined if the allocator keeps its pages in some other way. */
  freeLists: FreeLists | undefined;
  private readonly guest: Guest;
  private readonly kalloc: ElfSymbol;
  private readonly kfree: ElfSymbol;
  private functions: ElfSymbol[];
  private kfreeAlwaysFrees = false;
  private readonly calls: AllocatorCalls;
  private readonly mayBeFree: Table<true>;
  private readonly wantsGuard: ((page: number) => boolean)[] = [];

  static find(guest: Guest): Pages | undefined {
    const [kalloc, kfree] = [guest.functionNamed("kalloc"), guest.functionNamed("kfree")];
    return kalloc && kfree && new Pages(guest, kalloc, kfree);
  }

  private constructor(guest: Guest, kalloc: ElfSymbol, kfree: ElfSymbol) {
    const { ledger, observers } = guest.machine;
    this.guest = guest;
    this.kalloc = kalloc;
    this.kfree = kfree;
    this.functions = [kalloc, kfree];
    this.records = ledger.table();
    this.lastKept = ledger.table();
    this.calls = new AllocatorCalls(guest, (page) => this.updateGuard(page));
    this.mayBeFree = ledger.table<true>(Number);
    this.records.onChange = (page) => this.updateGuard(page);
    this.guardWhile((page) => this.calls.awaitsWrite(page));
    observers.guards.push({
      concerns: ({ write, user, physical }) =>
        write && !user && this.calls.awaitsWrite(physical >> PAGE_SHIFT),
      hit: (access) => this.written(access),
    });
    for (const exit of exitsOf(guest, kalloc))
      observers.breakAt(exit, () => this.allocated(this.pageAt(guest.arch.abi.result())));
  }

  /** To be called after boot, which frees every page there is and would be slowed by the hooks. */
  start(): void {
    const { guest, kalloc, kfree } = this;
    const { kernel } = guest;
    const { observers } = guest.machine;
    const beside = [...new Set([kalloc, kfree].flatMap((each) => functionsBeside(kernel, each)))];
    this.freeLists = FreeLists.find(guest, beside);
    const heads = this.freeLists?.heads ?? [];
    this.functions = [...new Set([...beside, ...functionsNaming(guest, heads)])];
    this.kfreeAlwaysFrees = alwaysFrees(guest, kfree, heads);

    const exits = new Set<number>();
    for (const symbol of this.functions.filter((each) => each !== kalloc && each.linkName === each.name)) {
      const signature = symbol === kfree ? undefined : kernel.signature(symbol.name);
      if (symbol === kfree || signature?.parameters.length) {
        observers.breakAt(symbol.address, () => (symbol === kfree ? this.enterKfree() : this.enterOther()));
        for (const exit of exitsOf(guest, symbol, "release")) exits.add(exit);
      }
      if (signature?.returns.kind === "pointer")
        for (const exit of exitsOf(guest, symbol)) observers.breakAt(exit, () => this.returnPointer());
    }
    for (const exit of exits) observers.breakAt(exit, () => this.leave());
  }

  /** Has accesses to a page go to the machine's guards while `wants` says so. Call `updateGuard` when that changes. */
  guardWhile(wants: (page: number) => boolean): void {
    this.wantsGuard.push(wants);
  }

  updateGuard(page: number): void {
    let isGuarded = false;
    for (const wants of this.wantsGuard) isGuarded ||= wants(page);
    this.guest.machine.guardPage(page, isGuarded);
  }

  /** Without free lists, a call that frees a page and writes nothing to it looks like one that keeps it. */
  get seesEveryFree(): boolean {
    return this.freeLists !== undefined || this.kfreeAlwaysFrees;
  }

  isSurelyAllocated(page: number): boolean {
    return this.records.get(page)?.state === "allocated" && !this.mayBeFree.get(page);
  }

  /** For `onFree`: where the page is being freed, without the functions that `kfree` has called to fill it. */
  stackOfFree(): Frame[] {
    const stack = stackOfCpu(this.guest);
    const depth = stack.findIndex((frame) => !frame.user && frame.function === this.kfree.name);
    return stack.slice(Math.max(depth, 0));
  }

  isAllocator(pc: number): boolean {
    return this.functions.some((symbol) => contains(symbol, pc));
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

  private get argument(): number {
    return this.guest.arch.abi.argument(0, this.guest.kernelMemory);
  }

  private get isCalledByAllocator(): boolean {
    return this.isAllocator(this.guest.arch.abi.returnAddress(this.guest.kernelMemory));
  }

  private enterKfree(): void {
    const pointer = this.argument;
    const page = pointer % PAGE_SIZE === 0 ? this.pageAt(pointer) : undefined;
    if (page === undefined) return;
    const outer = this.calls.own(page);
    // A thread that was preempted just here comes by again.
    if (outer?.isKfree) return;
    if (outer) this.calls.replace(page, outer, undefined);
    const call = this.calls.open(page, true);
    const record = this.records.get(page);
    const isUnallocated = record !== undefined && record.state !== "allocated";
    // kalloc may use kfree to bring pages over from another CPU's list.
    if (isUnallocated && call.backtrace.returns.some((address) => contains(this.kalloc, address))) {
      this.calls.replace(page, call, { ...call, isWriting: true });
      this.records.set(page, { ...record, state: "freeing" });
    } else if (isUnallocated || this.kfreeAlwaysFrees) {
      this.free(page, call, "freeing");
    }
  }

  private enterOther(): void {
    const isHelper = this.isCalledByAllocator;
    const inRegister = isHelper ? this.guest.arch.abi.staticArgument() : undefined;
    const named = inRegister === undefined ? undefined : this.pageNamedBy(inRegister);
    const page = named ?? this.pageNamedBy(this.argument);
    if (page === undefined || this.calls.own(page)) return;
    // The allocator may move free pages about as it likes.
    if (!isHelper || this.records.get(page)!.state === "allocated") this.calls.open(page, false);
  }

  /** Functions that count references take a pointer, a physical address or a page number. */
  private pageNamedBy(value: number): number | undefined {
    const page = value >>> 0 < RAM_PAGES ? value : (this.pageAt(value) ?? value >>> PAGE_SHIFT);
    return this.records.get(page) && page;
  }

  private written({ linear, physical }: GuardedAccess): void {
    const page = physical >> PAGE_SHIFT;
    const call = this.calls.own(page);
    const { sp } = this.guest.machine.cpu;
    // The page may be the stack that the call runs on.
    const isInFrame = page === this.pageAt(sp) && linear >= (sp >>> 0) - LARGEST_PUSH;
    if (!call || call.isWriting || isInFrame) return;
    if (call.isKfree) this.free(page, call, "freeing");
    else this.calls.replace(page, call, { ...call, isWriting: true });
  }

  private leave(): void {
    const page = this.calls.pageOfEnding();
    const call = page === undefined ? undefined : this.calls.own(page);
    if (page === undefined || !call) return;
    this.calls.replace(page, call, undefined);
    const record = this.records.get(page);
    if (call.isKfree && call.isWriting) {
      if (record?.state === "freeing") this.records.set(page, { ...record, state: "free" });
    } else if (call.isWriting && this.isNewOnList(page)) {
      this.free(page, call, "free");
    } else if (record?.state === "allocated") {
      this.lastKept.set(page, call.backtrace);
      if (!this.freeLists) this.mayBeFree.set(page, true);
    }
  }

  private free(page: number, call: AllocatorCall, state: "freeing" | "free"): void {
    const calls = this.calls.on(page);
    const first = call.rival ?? calls.find((each) => each !== call && each.isWriting)?.backtrace;
    const before = first ? { state, backtrace: first } : this.records.get(page);
    for (const each of calls)
      this.calls.replace(
        page,
        each,
        each === call ? { ...call, isWriting: true } : { ...each, rival: call.backtrace },
      );
    this.records.set(page, { state, backtrace: call.backtrace });
    this.mayBeFree.set(page, undefined);
    for (const listener of this.onFree) listener(page, before);
  }

  /** Whether a page is on a free list, ahead of those that have never been used. */
  private isNewOnList(page: number): boolean {
    let isFound = false;
    this.freeLists?.walk((each) => {
      isFound = each === page;
      return isFound ? "stop" : this.records.get(each) ? "on" : "next list";
    });
    return isFound;
  }

  /** A variant of `kalloc` may take pages off the list by itself. */
  private returnPointer(): void {
    const pointer = this.guest.arch.abi.result();
    const page = pointer % PAGE_SIZE === 0 ? this.pageAt(pointer) : undefined;
    if (page === undefined || this.records.get(page)?.state === "allocated" || !this.freeLists) return;
    if (!this.isCalledByAllocator && !this.isNewOnList(page)) this.allocated(page);
  }

  private allocated(page: number | undefined): void {
    if (page === undefined) return;
    const { guest } = this;
    let before = this.records.get(page);
    // Whoever freed the page may have lost the CPU on its way out.
    for (const call of this.calls.on(page)) {
      if (call.isWriting) before = { state: "free", backtrace: call.backtrace };
      if (call.isWriting || call === this.calls.own(page)) this.calls.replace(page, call, undefined);
    }
    this.records.set(page, {
      state: "allocated",
      backtrace: takeBacktrace(guest),
      isCommands: guest.command.hasBegun,
      at: guest.machine.count,
    });
    this.lastKept.set(page, undefined);
    this.mayBeFree.set(page, undefined);
    for (const listener of this.onAllocated) listener(page, before);
  }
}
