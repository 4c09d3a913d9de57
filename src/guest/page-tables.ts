import { PAGE_SHIFT, PAGE_SIZE } from "../machine/layout.ts";
import type { Guest } from "./guest.ts";

const PAGE_WORDS = PAGE_SIZE / 4;

/** A view of a physical page. */
export const wordsOfPage = ({ machine }: Guest, page: number): Int32Array =>
  machine.ram.words.subarray(page * PAGE_WORDS, (page + 1) * PAGE_WORDS);

/** Whether a page maps the kernel's code, as every page directory does. */
export function isDirectory({ machine, kernel, toPhysical }: Guest, page: number): boolean {
  const { vaddr } = kernel.segments[0];
  return machine.resolve(vaddr, machine.cpu, page << PAGE_SHIFT) === ((vaddr + toPhysical) | 0);
}

/** Tells of each page of a program under a directory, and of its address. */
export function forEachUserPage(
  { arch: { paging }, toPhysical }: Guest,
  directory: number,
  visit: (page: number, address: number) => void,
): void {
  const onEntry = (entry: number, address: number): void => {
    if (paging.isUserPage(entry)) visit(paging.pageOf(entry), address);
  };
  paging.walk(directory, toPhysical, () => {}, onEntry);
}

export function mapsProgram(guest: Guest, directory: number): boolean {
  let isFound = false;
  forEachUserPage(guest, directory, () => (isFound = true));
  return isFound;
}
