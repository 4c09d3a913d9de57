import type { StructType, Type } from "../formats/binary.ts";
import type { KernelView } from "./kernel-view.ts";

const memberOf = (
  type: Type | undefined,
  isIt: (name: string, type: Type) => boolean,
): StructType["members"][number] | undefined =>
  type?.kind === "struct" ? type.members.find((member) => isIt(member.name, member.type)) : undefined;

/** The numbers of the inodes that open files are on. Undefined if the kernel's table of files cannot be read. */
export function openInodes({ kernel, kernelMemory }: KernelView): number[] | undefined {
  const table = kernel.global("ftable");
  const files = memberOf(table?.type, (_, { kind }) => kind === "array");
  const file = files?.type.kind === "array" ? files.type.element : undefined;
  const count = memberOf(file, (name) => /^refs?$/.test(name));
  const pointer = memberOf(file, (_, type) => type.kind === "pointer" && type.target.name === "inode");
  const number = memberOf(kernel.struct("inode"), (name) => name === "inum");
  if (!table || !files || !file || !count || !pointer || !number) return undefined;
  const word = (address: number): number => kernelMemory.read(address, 4) ?? 0;
  return Array.from(
    { length: files.type.size / file.size },
    (_, i) => table.address + files.offset + i * file.size,
  )
    .filter((address) => word(address + count.offset) > 0 && word(address + pointer.offset) !== 0)
    .map((address) => word(word(address + pointer.offset) + number.offset));
}
