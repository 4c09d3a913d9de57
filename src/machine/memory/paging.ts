import { Fault, Vector } from "../cpu/fault.ts";
import { Cr0, Cr4, type CpuState } from "../cpu/state.ts";
import { CpuWord, PAGE_SHIFT } from "../layout.ts";
import { isRam, type Ram } from "./ram.ts";
import { Pte } from "./tlb.ts";

/** How a page walk reaches memory. */
export interface PageTables {
  readEntry(address: number): number;
  markEntry(address: number, bits: number, forUser: boolean): void;
}

export const isPaging = (cpu: CpuState): boolean => (cpu.words[CpuWord.cr0] & Cr0.paging) !== 0;

const directorySlot = (cr3: number, linear: number): number => (cr3 & Pte.frame) + 4 * (linear >>> 22);
const tableSlot = (pde: number, linear: number): number => (pde & Pte.frame) + ((linear >>> 10) & 0xffc);
const largeFrame = (pde: number, linear: number): number => (pde & 0xffc0_0000) | (linear & 0x3f_f000);

function isLarge(cpu: CpuState, pde: number): boolean {
  return (pde & Pte.large) !== 0 && (cpu.words[CpuWord.cr4] & Cr4.largePages) !== 0;
}

export function permits(cpu: CpuState, rights: number, user: boolean, write: boolean): boolean {
  if (user && !(rights & Pte.user)) return false;
  if (!write || rights & Pte.writable) return true;
  return !user && !(cpu.words[CpuWord.cr0] & Cr0.writeProtect);
}

/** Walks the page tables as the hardware does, and returns a TLB entry or throws the page fault. */
export function walk(
  cpu: CpuState,
  tables: PageTables,
  linear: number,
  user: boolean,
  write: boolean,
): number {
  const pdeAt = directorySlot(cpu.cr3, linear);
  const pde = tables.readEntry(pdeAt);
  if (!(pde & Pte.present)) throw pageFault(cpu, linear, false, user, write);
  const large = isLarge(cpu, pde);
  const leafAt = large ? pdeAt : tableSlot(pde, linear);
  if (!large && !(pde & Pte.accessed)) tables.markEntry(pdeAt, Pte.accessed, false);
  const leaf = large ? pde : tables.readEntry(leafAt);
  if (!(leaf & Pte.present)) throw pageFault(cpu, linear, false, user, write);
  const rights = pde & leaf & (Pte.present | Pte.writable | Pte.user);
  if (!permits(cpu, rights, user, write)) throw pageFault(cpu, linear, true, user, write);
  const used = Pte.accessed | (write ? Pte.dirty : 0);
  if (used & ~leaf) tables.markEntry(leafAt, used, (rights & Pte.user) !== 0);
  return (large ? largeFrame(pde, linear) : leaf & Pte.frame) | rights | ((leaf | used) & Pte.dirty);
}

function pageFault(cpu: CpuState, linear: number, present: boolean, user: boolean, write: boolean): Fault {
  cpu.words[CpuWord.cr2] = linear;
  return new Fault(Vector.page, (present ? 1 : 0) | (write ? 2 : 0) | (user ? 4 : 0));
}

const entryAt = (ram: Ram, address: number): number => (isRam(address) ? ram.word(address) : 0);

/** Where the page tables put an address now, leaving no mark on the guest. Undefined unless it is in RAM. */
export function resolve(ram: Ram, cpu: CpuState, linear: number, cr3 = cpu.cr3): number | undefined {
  let physical = linear | 0;
  if (isPaging(cpu)) {
    const pde = entryAt(ram, directorySlot(cr3, linear));
    const large = isLarge(cpu, pde);
    const leaf = large ? pde : entryAt(ram, tableSlot(pde, linear));
    if (!(pde & leaf & Pte.present)) return undefined;
    physical = (large ? largeFrame(pde, linear) : leaf & Pte.frame) | (linear & ((1 << PAGE_SHIFT) - 1));
  }
  return isRam(physical) ? physical : undefined;
}
