// 32-bit paging: a directory of tables of pages (Intel SDM, volume 3, section 4.3).
import { PAGE_SHIFT, PAGE_SIZE, RAM_PAGES } from "../../machine/layout.ts";
import { Pte } from "../../machine/memory/tlb.ts";
import type { Pc } from "../../machine/pc.ts";
import type { Paging } from "../architecture.ts";

const ENTRIES = PAGE_SIZE / 4;
const DIRECTORY_SHIFT = 22;
const USER_PAGE = Pte.present | Pte.user;
/** Programs start at address 0, or a few pages above it. */
const FIRST_PAGES = 4;
const NO_TABLE = RAM_PAGES;

const pageOf = (entry: number): number => entry >>> PAGE_SHIFT;
const isUserPage = (entry: number): boolean => (entry & USER_PAGE) === USER_PAGE;

export function paging(machine: Pc): Paging {
  const { ram } = machine;
  const { words } = ram;
  const entryOf = (table: number, index: number): number =>
    table < RAM_PAGES ? ram.word(table * PAGE_SIZE + 4 * index) : 0;
  const tableOf = (root: number, index: number): number => {
    const entry = entryOf(root, index);
    return (entry & (Pte.present | Pte.large)) === Pte.present ? pageOf(entry) : NO_TABLE;
  };

  return {
    pageOf,
    isUserPage,
    isPresent: (entry) => (entry & Pte.present) !== 0,

    walk(root, toPhysical, onTable, onEntry) {
      const isKernelMap = (entry: number, address: number): boolean =>
        (entry & USER_PAGE) === Pte.present &&
        ((entry & Pte.frame) === ((address + toPhysical) | 0) || pageOf(entry) >= RAM_PAGES);
      if (root >= RAM_PAGES) return;
      ram.use(root);
      // A freed directory is full of one junk entry, which would lead to the same table a thousand times.
      for (let i = 0, previous = 0; i < ENTRIES; previous = words[root * ENTRIES + i++]) {
        const table = words[root * ENTRIES + i] === previous ? NO_TABLE : tableOf(root, i);
        if (table >= NO_TABLE) continue;
        onTable(table);
        ram.use(table);
        const [first, base, last] = [table * ENTRIES, i * ENTRIES * PAGE_SIZE, ENTRIES - 1];
        if (isKernelMap(words[first], base) && isKernelMap(words[first + last], base + last * PAGE_SIZE))
          continue;
        for (let j = 0; j < ENTRIES; j++) {
          const entry = words[first + j];
          if (entry !== 0 && !isKernelMap(entry, base + j * PAGE_SIZE)) onEntry(entry, base + j * PAGE_SIZE);
        }
      }
    },

    // It starts with the first page of the program, then comes that page's table, and the directory is last.
    partOf(root, page, kernelAddress) {
      if (page === root) return "directory";
      const first = tableOf(root, 0);
      if (page === first || page === tableOf(root, kernelAddress >>> DIRECTORY_SHIFT)) return "table";
      for (let i = 0; i < FIRST_PAGES; i++) {
        const entry = entryOf(first, i);
        if (isUserPage(entry)) return pageOf(entry) === page ? "program" : undefined;
      }
      return undefined;
    },

    letsUserWrite(root, address) {
      const entry = entryOf(tableOf(root, address >>> DIRECTORY_SHIFT), (address >>> PAGE_SHIFT) % ENTRIES);
      const rights = entry & entryOf(root, address >>> DIRECTORY_SHIFT);
      return isUserPage(rights) && (rights & Pte.writable) !== 0;
    },

    cachedUserPage(cpu, page) {
      // An entry's hash is of the user entries from it on. Boot may leave one of the kernel's for every page.
      for (
        let entry = machine.tlbOf(cpu).newest;
        entry && (entry.low | entry.high) !== 0;
        entry = entry.older
      )
        if (entry.pte & Pte.user && pageOf(entry.pte) === page) return entry.page;
      return undefined;
    },

    cachedTranslation(cpu, address) {
      const entry = machine.tlbOf(cpu).lookUp(address >>> PAGE_SHIFT);
      return entry ? (entry & Pte.frame) | (address % PAGE_SIZE) : undefined;
    },
  };
}
