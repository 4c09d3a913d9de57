/** The paths through a function, read from its machine code. */
import type { Binary, ElfSymbol } from "./binary.ts";
import { contains } from "./span.ts";
import { decodeSteps, type Step } from "./stack-effects.ts";

const CALL_OPCODE = 0xe8;

export function stepsOf(binary: Binary, { address, size }: ElfSymbol): Step[] {
  return decodeSteps(binary.codeAt(address, size) ?? new Uint8Array(), address);
}

export function bytesOf(binary: Binary, { address, next }: Step): Buffer {
  return Buffer.from(binary.codeAt(address, next - address) ?? []);
}

/** The other function that an instruction of `from` calls or jumps to. */
export function calleeOf(binary: Binary, from: ElfSymbol, step: Step): ElfSymbol | undefined {
  const bytes = step.flow === "call" ? bytesOf(binary, step) : undefined;
  const target = bytes?.[0] === CALL_OPCODE ? (step.next + bytes.readInt32LE(1)) >>> 0 : step.target;
  return target === undefined || contains(from, target) ? undefined : binary.symbolAt(target);
}

/** The instructions of a function that can run before any barrier has. */
export function stepsBefore(binary: Binary, symbol: ElfSymbol, isBarrier: (step: Step) => boolean): Step[] {
  const unseen = new Map(stepsOf(binary, symbol).map((step) => [step.address, step]));
  const reached: Step[] = [];
  const addresses = [symbol.address];
  for (const address of addresses) {
    const step = unseen.get(address);
    if (!step || !unseen.delete(address) || isBarrier(step)) continue;
    reached.push(step);
    if (step.target !== undefined) addresses.push(step.target);
    if (!["jump", "computedJump", "return"].includes(step.flow)) addresses.push(step.next);
  }
  return reached;
}

/**
 * The last instructions of a call: the returns of the function and of those that it jumps to. A jump to a
 * function that `endsAt` names counts as one itself.
 */
export function exitsOf(binary: Binary, symbol: ElfSymbol, endsAt?: string): number[] {
  const functions = new Set([symbol]);
  const exits: number[] = [];
  for (const each of functions) {
    for (const step of stepsOf(binary, each)) {
      const callee = step.flow === "call" ? undefined : calleeOf(binary, each, step);
      if (step.flow === "return" || (step.flow === "jump" && callee && callee.name === endsAt))
        exits.push(step.address);
      else if (callee) functions.add(callee);
    }
  }
  return exits;
}
