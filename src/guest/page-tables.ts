import { PAGE_SHIFT, PAGE_SIZE, RAM_PAGES } from "../machine/layout.ts";
import { Pte } from "../machine/memory/tlb.ts";
import type { Guest } from "./guest.ts";

export const PAGE_WORDS = PAGE_SIZE / 4;
const USER_PAGE = Pte.present | Pte.user;

export const isUserEntry = (entry: number): boolean => (entry & USER_PAGE) === USER_PAGE;

/** A view of a physical page. */
export const wordsOfPage = ({ machine }: Guest, page: number): Int32Array =>
  machine.ram.words.subarray(page * PAGE_WORDS, (page + 1) * PAGE_WORDS);

/** Whether a page maps the kernel's code, as every page directory does. */
export function isDirectory({ machine, kernel, toPhysical }: Guest, page: number): boolean {
  const { vaddr } = kernel.segments[0];
  return machine.resolve(vaddr, machine.cpu, page << PAGE_SHIFT) === ((vaddr + toPhysical) | 0);
}

/**
 * Tells of the tables under a directory and of the pages that their entries name, present or not. The kernel's own
 * map of all memory is left out: it leads to every page, whoever has it.
 */
export function walkDirectory(
  guest: Guest,
  directory: number,
  onTable: (table: number) => void,
  onEntry: (entry: number, linear: number) => void,
): void {
  const { words } = guest.machine.ram;
  const isKernelMap = (entry: number, linear: number): boolean =>
    (entry & USER_PAGE) === Pte.present &&
    ((entry & Pte.frame) === ((linear + guest.toPhysical) | 0) || entry >>> PAGE_SHIFT >= RAM_PAGES);

  for (let i = 0; i < PAGE_WORDS; i++) {
    const pde = words[directory * PAGE_WORDS + i];
    const table = pde >>> PAGE_SHIFT;
    if ((pde & (Pte.present | Pte.large)) !== Pte.present || table >= RAM_PAGES) continue;
    onTable(table);
    const [first, base, last] = [table * PAGE_WORDS, i * PAGE_WORDS * PAGE_SIZE, PAGE_WORDS - 1];
    if (isKernelMap(words[first], base) && isKernelMap(words[first + last], base + last * PAGE_SIZE))
      continue;
    for (let j = 0; j < PAGE_WORDS; j++) {
      const entry = words[first + j];
      if (entry !== 0 && !isKernelMap(entry, base + j * PAGE_SIZE)) onEntry(entry, base + j * PAGE_SIZE);
    }
  }
}

export function mapsProgram(guest: Guest, directory: number): boolean {
  let isFound = false;
  walkDirectory(
    guest,
    directory,
    () => {},
    (entry) => (isFound ||= isUserEntry(entry)),
  );
  return isFound;
}
