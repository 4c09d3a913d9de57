import type { Instruction } from "../arch/architecture.ts";
import type { ElfSymbol, StructType } from "../formats/binary.ts";
import type { Backtrace } from "../guest/backtrace.ts";
import { codeOf, instructionsBefore, instructionsOf } from "../guest/flow.ts";
import type { Guest } from "../guest/guest.ts";
import { type Part, partsAround, wordsOf } from "../guest/kernel-data.ts";
import { isDirectory, mapsProgram } from "../guest/page-tables.ts";
import type { Pages } from "../guest/pages.ts";
import { PAGE_SHIFT } from "../machine/layout.ts";
import { isCount } from "../names.ts";

const reads = (instructions: Instruction[], offset: number): boolean =>
  instructions.some(({ readsField }) => readsField === offset);

/** Tells the words of the kernel's variables that point at a page, and yet will never be used to get at it. */
export class StalePointers {
  private readonly guest: Guest;
  private readonly pages: Pages;
  /** What follows from the kernel's file alone. */
  private readonly knownParts = new Map<number, Part[]>();
  private readonly knownReuse = new Map<string, boolean | undefined>();

  constructor(guest: Guest, pages: Pages) {
    this.guest = guest;
    this.pages = pages;
  }

  /** Whether that goes for every word of a variable. */
  hasAllOf(variable: ElfSymbol): boolean {
    return this.isStack(variable) || this.listsEveryPage(variable);
  }

  /** For the word at `address`, which leads to `page`. */
  has(address: number, page: number): boolean {
    const slot = this.slotAround(address);
    if (slot !== undefined) return this.isLeftInSlot(slot, address, page);
    if (!this.knownParts.has(address)) this.knownParts.set(address, partsAround(this.guest.kernel, address));
    const parts = this.knownParts.get(address)!;
    return parts.some(({ address: start, type, member }, depth) => {
      // A disk block or a typed line.
      if (type.kind === "array") return member !== undefined && type.element.size === 1;
      if (type.kind !== "struct") return false;
      const isEntry = parts[depth - 1]?.type.kind === "array";
      // The processor's own structures have words that only look like pointers, or say where it once was.
      return this.guest.arch.traps.isTable(type.name) || (isEntry && this.isDeadEntry(start, type, page));
    });
  }

  private slotAround(address: number): number | undefined {
    const threads = this.guest.threads!;
    let found: number | undefined;
    for (let slot = 0; slot < threads.size; slot++) {
      const depth = threads
        .structsOf(slot)
        .findIndex((each) => (address - each.address) >>> 0 < each.type.size);
      if (depth < 0) continue;
      if (threads.state(slot) !== "unused") return slot;
      if (depth === 0 || found === undefined) found = slot;
    }
    return found;
  }

  /** An unused slot keeps a page only if the kernel looks for it there when it next fills the slot. */
  private isLeftInSlot(slot: number, address: number, page: number): boolean {
    const { guest, pages } = this;
    const threads = guest.threads!;
    if (threads.state(slot) !== "unused") return false;
    if (guest.kernelMemory.read(address, 4) !== pages.pointerTo(page)) return true;
    const holder = threads.structsOf(slot).find((each) => (address - each.address) >>> 0 < each.type.size)!;
    const offset = address - holder.address;
    if (address === threads.addressOf(slot, "pgdir")) return !this.isReadByNewThread(offset);
    const isReused = this.isTestedFirst(pages.records.get(page)!.backtrace, offset);
    // Saving a stack for the next thread is common, so that gets the benefit of the doubt.
    return !(isReused ?? address === threads.addressOf(slot, "kstack"));
  }

  /**
   * Whether the code that allocated a page reads the field first, as in `if (!p->kstack) p->kstack = kalloc()`.
   * Undefined unless it can be seen to store the page in a field.
   */
  private isTestedFirst({ returns }: Backtrace, offset: number): boolean | undefined {
    return this.remember(`${offset} ${returns[0]} ${returns[1]}`, () => {
      const stored = this.displacementStored(returns[0]);
      if (stored === undefined) return undefined;
      return this.readsBefore(returns[0], stored) || this.readsBefore(returns[1] ?? 0, offset);
    });
  }

  /** Whether the function that gives a thread its stack also reads that field of the slot. */
  private isReadByNewThread(offset: number): boolean {
    const { guest, pages } = this;
    const stack = pages.pageAt(guest.threads!.field(0, "kstack")!);
    const site = pages.records.get(stack ?? -1)?.backtrace.returns[0] ?? 0;
    const symbol = guest.kernel.symbolAt(site);
    const read = (): boolean => symbol !== undefined && reads(instructionsOf(guest, symbol), offset);
    return this.remember(`${offset} ${site}`, read) === true;
  }

  private remember(key: string, find: () => boolean | undefined): boolean | undefined {
    if (!this.knownReuse.has(key)) this.knownReuse.set(key, find());
    return this.knownReuse.get(key);
  }

  /** Where in some struct the result of the call that returns to `site` is put. */
  private displacementStored(site: number): number | undefined {
    const { kernel } = this.guest;
    const symbol = kernel.symbolAt(site);
    const rest = symbol && { address: site, size: symbol.address + symbol.size - site };
    return rest && this.guest.arch.code.fieldGivenResult(codeOf(kernel, rest), site);
  }

  private readsBefore(site: number, displacement: number): boolean {
    const { kernel } = this.guest;
    const symbol = kernel.symbolAt(site);
    const before = symbol ? instructionsBefore(this.guest, symbol, ({ next }) => next === site) : [];
    return reads(before, displacement);
  }

  /** A scheduler's, since no thread is running. */
  private isStack({ address, size }: ElfSymbol): boolean {
    const { machine } = this.guest;
    for (let cpu = 0; cpu < machine.cpuCount; cpu++)
      if ((machine.cpuAt(cpu).sp - address) >>> 0 < size) return true;
    return false;
  }

  /** A table of counts or a log of allocations, which names the threads' own pages too, owns none of them. */
  private listsEveryPage(variable: ElfSymbol): boolean {
    const { guest, pages } = this;
    const threads = guest.threads!;
    const words = wordsOf(guest, variable);
    const names = (pointer = 0): boolean =>
      words.includes(pointer | 0) || words.includes((pages.pageAt(pointer) ?? 0) << PAGE_SHIFT);
    const isThreadTable = (threads.structsOf(0)[0].address - variable.address) >>> 0 < variable.size;
    const isNamed = (slot: number): boolean =>
      names(threads.field(slot, "kstack")) && names(threads.field(slot, "pgdir"));
    return !isThreadTable && threads.used().every(isNamed);
  }

  /** A closed file, or the count of an address space whose threads are all gone. */
  private isDeadEntry(address: number, { name, members }: StructType, page: number): boolean {
    const { guest, pages } = this;
    const count = members.find((each) => each.type.kind === "base" && isCount(each.name));
    if (!count) return false;
    if (name === "file") return guest.kernelMemory.read(address + count.offset, 1) === 0;
    const isOrphan = pages.records.get(page)?.isCommands === true && guest.command.slots().length === 0;
    return isOrphan && isDirectory(guest, page) && mapsProgram(guest, page);
  }
}
