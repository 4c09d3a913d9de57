// The paths through the kernel's functions, read from their machine code.
import type { Instruction } from "../arch/architecture.ts";
import type { Binary } from "../formats/binary.ts";
import { contains, type Span } from "../formats/span.ts";
import type { ElfSymbol } from "../formats/symbols.ts";
import type { KernelView } from "./kernel-view.ts";

export const codeOf = (binary: Binary, { address, size }: Span): Uint8Array =>
  binary.codeAt(address, size) ?? new Uint8Array();

export function instructionsOf({ arch, kernel }: KernelView, symbol: ElfSymbol): Instruction[] {
  return arch.code.decode(codeOf(kernel, symbol), symbol.address);
}

/** The other function that an instruction of `from` calls or jumps to. */
export function calleeOf(
  kernel: Binary,
  from: ElfSymbol,
  { callee, target = callee }: Instruction,
): ElfSymbol | undefined {
  return target === undefined || contains(from, target) ? undefined : kernel.symbolAt(target);
}

/** The instructions of a function that can run before any barrier has. */
export function instructionsBefore(
  guest: KernelView,
  symbol: ElfSymbol,
  isBarrier: (instruction: Instruction) => boolean,
): Instruction[] {
  const unseen = new Map(instructionsOf(guest, symbol).map((each) => [each.address, each]));
  const reached: Instruction[] = [];
  const addresses = [symbol.address];
  for (const address of addresses) {
    const instruction = unseen.get(address);
    if (!instruction || !unseen.delete(address) || isBarrier(instruction)) continue;
    reached.push(instruction);
    if (instruction.target !== undefined) addresses.push(instruction.target);
    if (!["jump", "computedJump", "return"].includes(instruction.flow)) addresses.push(instruction.next);
  }
  return reached;
}

/**
 * The last instructions of a call: the returns of the function and of those that it jumps to. A jump to a
 * function that `endsAt` names counts as one itself.
 */
export function exitsOf(guest: KernelView, symbol: ElfSymbol, endsAt?: string): number[] {
  const functions = new Set([symbol]);
  const exits: number[] = [];
  for (const each of functions) {
    for (const instruction of instructionsOf(guest, each)) {
      const { flow, address } = instruction;
      const callee = flow === "call" ? undefined : calleeOf(guest.kernel, each, instruction);
      if (flow === "return" || (flow === "jump" && callee && callee.name === endsAt)) exits.push(address);
      else if (callee) functions.add(callee);
    }
  }
  return exits;
}
