/** What the machine code of a page allocator says about the ways in which it frees. */
import type { Instruction } from "../arch/architecture.ts";
import type { Binary, ElfSymbol } from "../formats/binary.ts";
import { calleeOf, codeOf, instructionsBefore } from "./flow.ts";
import type { KernelView } from "./kernel-view.ts";

const DEEPEST_HELPER = 2;

/** The functions of the same source file as `member`, which the linker keeps together. */
export function functionsBeside(kernel: Binary, member: ElfSymbol): ElfSymbol[] {
  const fileOf = ({ address }: ElfSymbol): string | null | undefined => kernel.locate(address).at(-1)?.file;
  const all = kernel.functions();
  const file = fileOf(member);
  // A function of a header that was not inlined lies among them.
  const belongs = (each: ElfSymbol | undefined): boolean =>
    each !== undefined && Boolean(file) && (fileOf(each) === file || /\.h$/.test(fileOf(each) ?? ""));
  let first = all.indexOf(member);
  let last = first;
  while (belongs(all[first - 1])) first--;
  while (belongs(all[last + 1])) last++;
  return [member, ...all.slice(first, last + 1).filter((each) => fileOf(each) === file)];
}

const addressesIn = ({ arch, kernel }: KernelView, symbol: ElfSymbol): number[] =>
  arch.code.addressesIn(codeOf(kernel, symbol), symbol.address);

/** The variables whose addresses are in the code of some functions. */
export function variablesIn(guest: KernelView, functions: ElfSymbol[]): Set<ElfSymbol> {
  const addresses = functions.flatMap((each) => addressesIn(guest, each));
  const symbols = addresses.flatMap((address) => guest.kernel.symbolAt(address) ?? []);
  return new Set(symbols.filter(({ isCode }) => !isCode));
}

/** The functions that have one of these addresses in their code. */
export function functionsNaming(guest: KernelView, addresses: number[]): ElfSymbol[] {
  const wanted = new Set(addresses.map((address) => address >>> 0));
  return guest.kernel
    .functions()
    .filter((each) => addressesIn(guest, each).some((address) => wanted.has(address)));
}

/** Whether every call of a function that returns has filled a page with junk, or stored to the head of a list. */
export function alwaysFrees(guest: KernelView, symbol: ElfSymbol, heads: number[], depth = 0): boolean {
  if (symbol.name === "memset" || symbol.name === "panic") return true;
  if (depth > DEEPEST_HELPER) return false;
  const leadsToFree = (step: Instruction): boolean | undefined => {
    const callee = calleeOf(guest.kernel, symbol, step);
    return callee && alwaysFrees(guest, callee, heads, depth + 1);
  };
  const frees = (step: Instruction): boolean => {
    if (step.flow === "call") return leadsToFree(step) === true;
    return step.storesTo !== undefined && heads.includes(step.storesTo);
  };
  const leaves = (step: Instruction): boolean =>
    step.flow === "return" ||
    step.flow === "computedJump" ||
    (step.flow !== "call" && leadsToFree(step) === false);
  return !instructionsBefore(guest, symbol, frees).some(leaves);
}
