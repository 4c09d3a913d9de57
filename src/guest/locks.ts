import type { Binary, Type } from "./binary.ts";

export interface Span {
  address: number;
  size: number;
}

const SPINLOCK_FUNCTIONS = ["acquire", "release", "holding", "getcallerpcs"];
const LARGEST_ARRAY = 4096;

/** The code of the spinlock itself, whose accesses are the synchronisation and not races. */
export function spinlockCode(kernel: Binary): Span[] {
  return kernel.functions().filter(({ name }) => SPINLOCK_FUNCTIONS.includes(name));
}

/** Where the static spinlocks note who last took them. Only a debugger reads that, so states may differ in it. */
export function spinlockDebugFields(kernel: Binary): Span[] {
  const callers = kernel.struct("spinlock")?.members.find(({ name }) => name === "pcs");
  if (!callers) return [];
  const offsetsIn = (type: Type, depth: number): number[] => {
    if (depth > 6) return [];
    if (type.kind === "struct") {
      if (type.name === "spinlock") return [callers.offset];
      return type.members.flatMap((member) =>
        offsetsIn(member.type, depth + 1).map((at) => member.offset + at),
      );
    }
    const inner = type.kind === "array" ? offsetsIn(type.element, depth + 1) : [];
    if (type.kind !== "array" || inner.length === 0 || inner.length * type.length > LARGEST_ARRAY) return [];
    return Array.from({ length: type.length }, (_, i) =>
      inner.map((at) => i * type.element.size + at),
    ).flat();
  };
  return kernel.variables().flatMap(({ address, size }) => {
    const type = size > callers.type.size ? kernel.globalAt(address)?.type : undefined;
    return type ? offsetsIn(type, 0).map((at) => ({ address: address + at, size: callers.type.size })) : [];
  });
}
