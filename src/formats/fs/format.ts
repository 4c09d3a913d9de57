// The structs of an xv6 file system, as a kernel's debug information describes them.
import type { Binary, Member, StructType } from "../binary.ts";

export interface Field {
  offset: number;
  size: number;
}

export interface FsFormat {
  blockSize: number;
  /** Before the superblock had the last three, each area had a fixed place. */
  superblock: Record<"size" | "ninodes", Field> &
    Partial<Record<"nlog" | "logstart" | "inodestart" | "bmapstart", Field>>;
  inode: Record<"type" | "nlink" | "size" | "addrs", Field> & {
    bytes: number;
    /** Words that a student has added, and that may hold block numbers. */
    others: number[];
  };
  entry: Record<"inum" | "name", Field> & { bytes: number };
  /** Undefined for a kernel with no log. */
  logHeader: Record<"count" | "homes", Field> | undefined;
}

export const BLOCK_NUMBER_BYTES = 4;

const fieldOf = ({ offset, type }: Member): Field => ({ offset, size: type.size });

/** The named members of a struct, or else what it lacks, in words. */
function fieldsOf<Name extends string>(
  kernel: Binary,
  tag: string,
  names: Name[],
): { struct: StructType; fields: Record<Name, Field> } | string {
  const struct = kernel.struct(tag);
  if (!struct) return `no struct ${tag} in the debug information`;
  const fields = Object.fromEntries(struct.members.map((member) => [member.name, fieldOf(member)]));
  const missing = names.find((name) => !Object.hasOwn(fields, name));
  return missing ? `struct ${tag} has no ${missing}` : { struct, fields: fields as Record<Name, Field> };
}

/** Only a header that is a count and then a list of blocks is understood. */
function logHeaderOf(kernel: Binary): FsFormat["logHeader"] {
  const members = (kernel.struct("logheader") ?? kernel.struct("log_header"))?.members ?? [];
  const [count, homes] = members;
  const isPlain = members.length === 2 && count.type.kind === "base" && homes.type.kind === "array";
  return isPlain ? { count: fieldOf(count), homes: fieldOf(homes) } : undefined;
}

function addedWords({ members }: StructType): number[] {
  return members
    .filter(({ name }) => !["type", "major", "minor", "nlink", "size", "addrs"].includes(name))
    .flatMap(({ offset, type }) => Array.from({ length: type.size >> 2 }, (_, i) => offset + 4 * i));
}

/** Or else why there is none. */
export function formatOf(kernel: Binary): FsFormat | string {
  const buffer = fieldsOf(kernel, "buf", ["data"]);
  if (typeof buffer === "string") return buffer;
  const superblock = fieldsOf(kernel, "superblock", ["size", "ninodes"]);
  if (typeof superblock === "string") return superblock;
  const inode = fieldsOf(kernel, "dinode", ["type", "nlink", "size", "addrs"]);
  if (typeof inode === "string") return inode;
  const entry = fieldsOf(kernel, "dirent", ["inum", "name"]);
  if (typeof entry === "string") return entry;
  const blockSize = buffer.fields.data.size;
  if (blockSize < Math.max(inode.struct.size, superblock.struct.size))
    return "struct buf does not hold a block";
  return {
    blockSize,
    superblock: superblock.fields,
    inode: { ...inode.fields, bytes: inode.struct.size, others: addedWords(inode.struct) },
    entry: { ...entry.fields, bytes: entry.struct.size },
    logHeader: logHeaderOf(kernel),
  };
}
