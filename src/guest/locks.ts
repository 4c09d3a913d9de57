import type { Binary, Type } from "../formats/binary.ts";
import type { Span } from "../formats/span.ts";
import { isSpinlockCode } from "../names.ts";

const LARGEST_ARRAY = 4096;

/** The code of the spinlock itself. */
export function spinlockCode(kernel: Binary): Span[] {
  return kernel.functions().filter(({ name }) => isSpinlockCode(name));
}

/** One of the kernel's spinlocks, which is free whenever every CPU has interrupts on. */
export function staticSpinlock(kernel: Binary): Span | undefined {
  for (const name of ["tickslock", "ptable", "kmem"]) {
    const { address = 0, type } = kernel.global(name) ?? {};
    const members = type?.kind === "struct" ? [{ offset: 0, type }, ...type.members] : [];
    const lock = members.find((member) => member.type.kind === "struct" && member.type.name === "spinlock");
    if (lock) return { address: address + lock.offset, size: lock.type.size };
  }
  return kernel.symbol("tickslock");
}

/** Where the static spinlocks note who last took them. Only a debugger reads that, so states may differ in it. */
export function spinlockDebugFields(kernel: Binary): Span[] {
  if (!debugFields.has(kernel)) debugFields.set(kernel, findDebugFields(kernel));
  return debugFields.get(kernel)!;
}

const debugFields = new WeakMap<Binary, Span[]>();

function findDebugFields(kernel: Binary): Span[] {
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
