import { Fault } from "../cpu/fault.ts";
import { PAGE_SHIFT, PAGE_SIZE } from "../layout.ts";
import { Access, SIZE_SHIFT, sizeOf, type AccessLog } from "./access.ts";
import type { Mmu } from "./mmu.ts";
import { isRam, type Ram } from "./ram.ts";

/** Among the access flags of a bulk operation, this one says that its source is memory and not a value. */
export const BULK_COPY = Access.modify;

/** Whether the host wants to see the elements of this physical range one by one. */
export type IsObserved = (physical: number, size: number, info: number) => boolean;

const roomInPage = (address: number): number => PAGE_SIZE - (address & (PAGE_SIZE - 1));

/** Runs many elements of a forward `rep stos` or `rep movs` at once, up to the end of a page. */
export class BulkMover {
  private readonly ram: Ram;
  private readonly mmu: Mmu;
  private readonly log: AccessLog;
  private readonly isObserved: IsObserved;

  constructor(ram: Ram, mmu: Mmu, log: AccessLog, isObserved: IsObserved) {
    this.ram = ram;
    this.mmu = mmu;
    this.log = log;
    this.isObserved = isObserved;
  }

  /** Returns how many elements it did. Zero leaves the next one, with any fault, to the ordinary path. */
  move(to: number, from: number, most: number, info: number): number {
    const size = sizeOf(info);
    const copies = (info & BULK_COPY) !== 0;
    let count = Math.min(
      most,
      Math.floor(Math.min(roomInPage(to), copies ? roomInPage(from) : PAGE_SIZE) / size),
    );
    if (count < 2) return 0;
    const source = copies ? this.locate(from, info & Access.user) : 0;
    if (copies && source >= 0) count = this.unobserved(source, count, info);
    const target = source < 0 || count < 2 ? -1 : this.locate(to, (info & Access.user) | Access.write);
    if (target >= 0) count = this.unobserved(target, count, info);
    const bytes = count * size;
    // A copy onto its own source repeats a pattern, which only going element by element does.
    if (target < 0 || count < 2 || (copies && target > source && target < source + bytes)) return 0;

    const word = size === 1 ? Math.imul(from & 0xff, 0x0101_0101) : from;
    const fillsPage = !copies && bytes === PAGE_SIZE && size !== 2;
    if (fillsPage && this.mmu.mayFold && this.ram.fillFolded(target >> PAGE_SHIFT, word)) return count;

    const plainInfo = (info & Access.user) | (bytes << SIZE_SHIFT);
    this.mmu.reach(to, plainInfo | Access.write);
    if (copies) this.log.append(source, this.mmu.eip, plainInfo);
    this.log.append(target, this.mmu.eip, plainInfo | Access.write);
    if (copies) this.ram.bytes.set(this.ram.bytesAt(source, bytes), target);
    else this.fill(target, bytes, size, from);
    return count;
  }

  /** How many of the elements come before the first that the host wants to see. */
  private unobserved(physical: number, count: number, info: number): number {
    const size = sizeOf(info);
    if (!this.isObserved(physical, count * size, info)) return count;
    let [free, observed] = [0, count];
    while (observed - free > 1) {
      // Where one word races, the next often does too.
      const middle = free === 0 ? 1 : (free + observed) >> 1;
      if (this.isObserved(physical, middle * size, info)) observed = middle;
      else free = middle;
    }
    return free;
  }

  private locate(linear: number, info: number): number {
    try {
      const physical = this.mmu.translate(linear, (info & Access.user) !== 0, (info & Access.write) !== 0);
      return isRam(physical) ? physical : -1;
    } catch (fault) {
      if (fault instanceof Fault) return -1;
      throw fault;
    }
  }

  private fill(target: number, bytes: number, size: number, value: number): void {
    const { ram } = this;
    if (size === 1 || value === Math.imul(value & 0xff, 0x0101_0101))
      ram.bytes.fill(value, target, target + bytes);
    else for (let at = target; at < target + bytes; at += size) ram.write(at, size, value);
  }
}
