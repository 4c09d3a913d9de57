import type { ElfSymbol, StructType } from "../guest/binary.ts";
import { bytesOf, stepsBefore, stepsOf } from "../guest/flow.ts";
import type { Guest } from "../guest/guest.ts";
import { partsAround, wordsOf, type Part } from "../guest/kernel-data.ts";
import { isDirectory, mapsProgram } from "../guest/page-tables.ts";
import type { Pages } from "../guest/pages.ts";
import { EAX, EBP, ESP, type Step } from "../guest/stack-effects.ts";
import type { Trail } from "../guest/trail.ts";
import { PAGE_SHIFT } from "../machine/layout.ts";

const COUNT_NAME = /ref|count|cnt|users|threads/i;
/** The processor's own structures, whose words only look like pointers or say where it once was. */
const HARDWARE = /^(taskstate|segdesc|gatedesc)$/;
/** How far after a call its result is looked for, in instructions. */
const RESULT_REACH = 8;
/** The opcodes of `mov`, `cmp`, `test` and `push` that read a word of memory. */
const READ_OPCODES = [0x8b, 0x39, 0x3b, 0x81, 0x83, 0x85, 0xf7, 0xff];

/** The displacement in an instruction that reads `[register + displacement]`, other than on the stack. */
function displacementRead(bytes: Buffer): number | undefined {
  if (!READ_OPCODES.includes(bytes[0])) return undefined;
  const [mode, hasIndex] = [bytes[1] >> 6, (bytes[1] & 7) === ESP];
  const [base, at] = hasIndex ? [bytes[2] & 7, 3] : [bytes[1] & 7, 2];
  if (mode === 0) return base === EBP ? bytes.readInt32LE(at) : 0;
  if (mode === 3 || base === ESP || base === EBP) return undefined;
  return mode === 1 ? bytes.readInt8(at) : bytes.readInt32LE(at);
}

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
      return HARDWARE.test(type.name) || (isEntry && this.isDeadEntry(start, type, page));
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
    const isReused = this.isTestedFirst(pages.records.get(page)!.trail, offset);
    // Saving a stack for the next thread is common, so that gets the benefit of the doubt.
    return !(isReused ?? address === threads.addressOf(slot, "kstack"));
  }

  /**
   * Whether the code that allocated a page reads the field first, as in `if (!p->kstack) p->kstack = kalloc()`.
   * Undefined unless it can be seen to store the page in a field.
   */
  private isTestedFirst({ returns }: Trail, offset: number): boolean | undefined {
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
    const site = pages.records.get(stack ?? -1)?.trail.returns[0] ?? 0;
    const symbol = guest.kernel.symbolAt(site);
    const read = (): boolean => symbol !== undefined && this.reads(stepsOf(guest.kernel, symbol), offset);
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
    const following = symbol ? stepsOf(kernel, symbol).filter(({ address }) => address >= site) : [];
    const holders = new Set([EAX]);
    for (const effect of following.slice(0, RESULT_REACH).flatMap(({ effects }) => effects)) {
      if (effect.kind === "store") {
        const { register, offset } = effect.to;
        if (holders.has(effect.register) && register !== ESP && register !== EBP) return offset;
      } else if (effect.kind === "set" && holders.has(effect.to.register) && effect.to.offset === 0) {
        holders.add(effect.register);
      } else if (effect.kind !== "push" && "register" in effect && effect.register !== undefined) {
        holders.delete(effect.register);
      }
    }
    return undefined;
  }

  private readsBefore(site: number, displacement: number): boolean {
    const { kernel } = this.guest;
    const symbol = kernel.symbolAt(site);
    const before = symbol ? stepsBefore(kernel, symbol, ({ next }) => next === site) : [];
    return this.reads(before, displacement);
  }

  private reads(steps: Step[], displacement: number): boolean {
    const { kernel } = this.guest;
    return steps.some(
      (step) => step.hasMemoryOperand && displacementRead(bytesOf(kernel, step)) === displacement,
    );
  }

  /** A scheduler's, since no thread is running. */
  private isStack({ address, size }: ElfSymbol): boolean {
    const { machine } = this.guest;
    for (let cpu = 0; cpu < machine.cpuCount; cpu++)
      if ((machine.cpuAt(cpu).esp - address) >>> 0 < size) return true;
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
    const count = members.find((each) => each.type.kind === "base" && COUNT_NAME.test(each.name));
    if (!count) return false;
    if (name === "file") return guest.kernelMemory.read(address + count.offset, 1) === 0;
    const isOrphan = pages.records.get(page)?.isCommands === true && guest.command.slots().length === 0;
    return isOrphan && isDirectory(guest, page) && mapsProgram(guest, page);
  }
}
