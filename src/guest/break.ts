// Where a kernel keeps the size of an address space, which is the break that sbrk moves.
import type { StructType } from "../formats/binary.ts";
import { sourceLine } from "../formats/sources.ts";
import { isBreak, readsBreak, writesBreak } from "../names.ts";
import type { Frame } from "./call-stack.ts";
import type { Guest } from "./guest.ts";

/** The physical address of a thread's size: in its own struct, or in the one that its threads share. */
export function addressOfBreak(guest: Guest, slot: number): number | undefined {
  const sizeIn = (address: number, { members }: StructType): number | undefined => {
    const member = members.find(({ name }) => isBreak(name));
    if (!member || address === 0) return undefined;
    const at = address + member.offset;
    return member.type.kind === "pointer" ? guest.kernelMemory.read(at, 4) : at;
  };
  const structs = guest.threads?.structsOf(slot) ?? [];
  const shared = structs.flatMap(({ address, type }) =>
    type.members.flatMap(({ offset, type: member }) =>
      member.kind === "pointer" && member.target.kind === "struct" && member.target.name !== "inode"
        ? [{ address: guest.kernelMemory.read(address + offset, 4) ?? 0, type: member.target }]
        : [],
    ),
  );
  const found = [...structs, ...shared].map(({ address, type }) => sizeIn(address, type)).find(Boolean);
  return found === undefined ? undefined : (found + guest.toPhysical) | 0;
}

/** The first line of these functions that reads, or writes, the size. */
export function lineThatUsesBreak(
  guest: Guest,
  functions: string[],
  use: "read" | "write",
): Frame | undefined {
  const uses = use === "read" ? readsBreak : writesBreak;
  for (const name of functions) {
    const { address = 0, size = 0 } = guest.kernel.symbol(name) ?? {};
    const frames = Array.from({ length: size }, (_, i) => guest.kernel.locate(address + i)).flat();
    const own = new Map(
      frames.filter((frame) => frame.function === name).map((frame) => [frame.line, frame]),
    );
    const found = [...own.values()]
      .sort((a, b) => a.line! - b.line!)
      .find(({ file, line }) => uses(sourceLine(guest.system.sources, file, line)?.split("//")[0] ?? ""));
    if (found) return { ...found, user: false };
  }
  return undefined;
}
