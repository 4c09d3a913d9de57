import { PAGE_SHIFT, PAGE_SIZE } from "../machine/layout.ts";
import type { Guest } from "./guest.ts";

/** A view of a physical page. */
export const wordsOfPage = ({ machine }: Guest, page: number): Int32Array =>
  machine.ram.wordsAt(page * PAGE_SIZE, PAGE_SIZE);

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
