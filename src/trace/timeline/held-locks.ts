import type { Binary, StructType, Type } from "../../formats/binary.ts";
import type { Guest } from "../../guest/guest.ts";
import type { HeldLock } from "./types.ts";

export interface StaticLock {
  name: string;
  address: number;
  type: StructType;
}

const MOST_IN_ARRAY = 1024;
const MOST_NESTING = 6;

function locksIn(name: string, address: number, type: Type, depth: number): StaticLock[] {
  if (depth > MOST_NESTING) return [];
  if (type.kind === "struct") {
    if (type.name === "spinlock" || type.name === "sleeplock") return [{ name, address, type }];
    return type.members.flatMap((each) =>
      locksIn(`${name}.${each.name}`, address + each.offset, each.type, depth + 1),
    );
  }
  if (type.kind !== "array") return [];
  const inner = locksIn("", 0, type.element, depth + 1);
  if (inner.length === 0 || inner.length * type.length > MOST_IN_ARRAY) return [];
  return Array.from({ length: type.length }, (_, i) =>
    inner.map((lock) => ({
      ...lock,
      name: `${name}[${i}]${lock.name}`,
      address: address + i * type.element.size + lock.address,
    })),
  ).flat();
}

/** The spinlocks and sleep locks in the kernel's global variables. */
export function staticLocks(kernel: Binary): StaticLock[] {
  return kernel.variables().flatMap(({ name, address }) => {
    const type = kernel.globalAt(address)?.type;
    return type ? locksIn(name, address, type, 0) : [];
  });
}

export function heldLocks(guest: Guest, locks: StaticLock[]): HeldLock[] {
  const { machine, kernel } = guest;
  const cpus = kernel.global("cpus");
  const cpuSize = cpus?.type.kind === "array" ? cpus.type.element.size : 0;
  return locks.flatMap(({ name, address, type }) => {
    const field = (wanted: string): number | undefined => {
      const member = type.members.find((each) => each.name === wanted);
      return member && machine.peek(address + member.offset, 4);
    };
    if (!field("locked")) return [];
    const index = cpus ? ((field("cpu") ?? 0) - cpus.address) / cpuSize : -1;
    const cpu = Number.isInteger(index) && index >= 0 && index < machine.cpuCount ? index : undefined;
    return [{ name, address, kind: type.name === "spinlock" ? "spin" : "sleep", cpu, pid: field("pid") }];
  });
}
