/** What the machine code of a page allocator says about the ways in which it frees. */
import type { Binary, ElfSymbol } from "./binary.ts";
import { bytesOf, calleeOf, stepsBefore } from "./flow.ts";
import type { Step } from "./stack-effects.ts";

/** `mov` from a register to memory. */
const STORE_OPCODES = [0x89, 0xa3];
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

const codeOf = (kernel: Binary, { address, size }: ElfSymbol): Buffer =>
  Buffer.from(kernel.codeAt(address, size) ?? []);

/** The variables whose addresses are in the code of some functions. */
export function variablesIn(kernel: Binary, functions: ElfSymbol[]): Set<ElfSymbol> {
  const variables = new Set<ElfSymbol>();
  for (const code of functions.map((each) => codeOf(kernel, each))) {
    for (let at = 0; at + 4 <= code.length; at++) {
      const symbol = kernel.symbolAt(code.readUInt32LE(at));
      if (symbol && !symbol.isCode) variables.add(symbol);
    }
  }
  return variables;
}

/** The functions that have one of these addresses in their code. */
export function functionsNaming(kernel: Binary, addresses: number[]): ElfSymbol[] {
  const literals = addresses.map((address) => Buffer.from(Uint32Array.of(address).buffer));
  return kernel.functions().filter((each) => {
    const code = codeOf(kernel, each);
    return literals.some((literal) => code.includes(literal));
  });
}

/** Whether every call of a function that returns has filled a page with junk, or stored to the head of a list. */
export function alwaysFrees(kernel: Binary, symbol: ElfSymbol, heads: number[], depth = 0): boolean {
  if (symbol.name === "memset" || symbol.name === "panic") return true;
  if (depth > DEEPEST_HELPER) return false;
  const leadsToFree = (step: Step): boolean | undefined => {
    const callee = calleeOf(kernel, symbol, step);
    return callee && alwaysFrees(kernel, callee, heads, depth + 1);
  };
  const frees = (step: Step): boolean => {
    if (step.flow === "call") return leadsToFree(step) === true;
    const bytes = bytesOf(kernel, step);
    const isStore = STORE_OPCODES.includes(bytes[0]) && bytes.length > 4;
    return isStore && heads.includes(bytes.readUInt32LE(bytes.length - 4));
  };
  const leaves = (step: Step): boolean =>
    step.flow === "return" ||
    step.flow === "computedJump" ||
    (step.flow !== "call" && leadsToFree(step) === false);
  return !stepsBefore(kernel, symbol, frees).some(leaves);
}
