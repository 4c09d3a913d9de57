import { PAGE_SHIFT, PAGE_SIZE, RAM_PAGES } from "../machine/layout.ts";
import { isRam } from "../machine/memory/ram.ts";
import { variablesIn } from "./allocator-code.ts";
import type { ElfSymbol, Type } from "../formats/binary.ts";
import type { Guest } from "./guest.ts";
import { partsAround, pointersIn, wordsOf } from "./kernel-data.ts";

/** A chain this long is no accident. */
const LEAST_CHAIN = 64;
/** How far into a free page its link may be. */
const LINK_WORDS = 8;
/** Lists that skip more of the memory that they span hold blocks of pages, and so do not name every free one. */
const LEAST_DENSITY = 1 / 8;
const MOST_LISTS = 64;
const NONE = -1;

const pointsToStruct = (type: Type): boolean => type.kind === "pointer" && type.target.kind === "struct";

/** The linked lists in which an allocator keeps its free pages: one, or one for each CPU. */
export class FreeLists {
  /** The kernel's addresses of the variables that point into them. */
  readonly heads: number[];
  private readonly guest: Guest;
  /** Which word of a free page points to the next. */
  private readonly link: number;

  /** After boot, when nearly all memory is free. Undefined for a bitmap, an array or a buddy allocator. */
  static find(guest: Guest, allocator: ElfSymbol[]): FreeLists | undefined {
    for (let link = 0; link < LINK_WORDS; link++) {
      const lists = new FreeLists(guest, allocator, link);
      if (lists.holdSinglePages()) return lists;
    }
    return undefined;
  }

  private constructor(guest: Guest, allocator: ElfSymbol[], link: number) {
    const { kernel } = guest;
    this.guest = guest;
    this.link = link;
    const starts: number[] = [];
    for (const variable of kernel.variables()) {
      const words = wordsOf(guest, variable);
      for (let i = 0; i < words.length; i++)
        if (words[i] !== 0 && this.startsChain(words[i]))
          starts.push(((variable.address & ~3) >>> 0) + 4 * i);
    }
    // The boot stack has no type, and still has the pointers of earlier calls.
    const typed = starts.filter((start) => partsAround(kernel, start).length > 0);
    const plausible = typed.filter((start) => this.mayBeHead(start));
    const toStructs = plausible.filter((start) => pointsToStruct(partsAround(kernel, start).at(-1)!.type));
    const best = toStructs.length > 0 ? toStructs : plausible;
    this.heads =
      typed.length > 0 ? [...new Set(best.flatMap((head) => this.headsLike(head, allocator)))] : starts;
  }

  /**
   * Shows `visit` the pages on the lists, one of each list in turn, since those freed last are usually near a
   * front. It answers whether to go on with that list.
   */
  walk(visit: (page: number) => "on" | "next list" | "stop"): void {
    const pages = this.heads.map((head) => this.pageOf(this.guest.kernelMemory.read(head, 4) ?? 0));
    // A double free may have made a circle.
    for (let steps = 0, isMoving = true; isMoving && steps < RAM_PAGES; steps++) {
      isMoving = false;
      for (let list = 0; list < pages.length; list++) {
        const answer = pages[list] === NONE ? "next list" : visit(pages[list]);
        if (answer === "stop") return;
        pages[list] = answer === "on" ? this.after(pages[list]) : NONE;
        isMoving ||= answer === "on";
      }
    }
  }

  /** Takes out of a set the pages that are on a list. */
  removeListed(pages: Set<number>): void {
    if (pages.size > 0) this.walk((page) => (pages.delete(page) && pages.size === 0 ? "stop" : "on"));
  }

  private pageOf(pointer: number): number {
    const physical = (pointer + this.guest.toPhysical) | 0;
    return pointer !== 0 && physical % PAGE_SIZE === 0 && isRam(physical) ? physical >> PAGE_SHIFT : NONE;
  }

  private after(page: number): number {
    return this.pageOf(this.guest.machine.ram.word((page << PAGE_SHIFT) + 4 * this.link));
  }

  private startsChain(pointer: number): boolean {
    let page = this.pageOf(pointer);
    for (let length = 1; length < LEAST_CHAIN && page !== NONE; length++) page = this.after(page);
    return page !== NONE;
  }

  /** A long array is a log or a table of pages, whose entries point into a list by chance. */
  private mayBeHead(address: number): boolean {
    const parts = partsAround(this.guest.kernel, address);
    return parts.every(({ type }) => type.kind !== "array" || type.length <= MOST_LISTS);
  }

  /** Another CPU's list may be short or empty just now, so it is known by its type. */
  private headsLike(head: number, allocator: ElfSymbol[]): number[] {
    const { kernel } = this.guest;
    const parts = partsAround(kernel, head);
    const { type } = parts.at(-1)!;
    if (type.kind !== "pointer") return [head];
    // Reading the type of every variable would take longer than most searches.
    const others = pointsToStruct(type) ? [kernel.symbol("cpus"), ...variablesIn(this.guest, allocator)] : [];
    return [parts[0], ...others.flatMap((each) => (each && kernel.globalAt(each.address)) ?? [])]
      .flatMap((variable) => [...pointersIn(variable)])
      .filter((pointer) => pointer.type.name === type.name && this.mayBeHead(pointer.address))
      .map(({ address }) => address);
  }

  private holdSinglePages(): boolean {
    let [count, lowest, highest] = [0, RAM_PAGES, 0];
    this.walk((page) => {
      count++;
      lowest = Math.min(lowest, page);
      highest = Math.max(highest, page);
      return "on";
    });
    return count > 0 && count >= (highest - lowest) * LEAST_DENSITY;
  }
}
