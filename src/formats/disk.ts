/**
 * Reads the root folder of an xv6 file system. Trees change the format and the image does not say how,
 * so each dimension is inferred from what the image holds.
 */
import { isElf } from "./elf.ts";
import { Reader, unlessMalformed } from "./reader.ts";

export interface DiskEntry {
  name: string;
  size: number;
  /** Whether it is an ELF file. */
  isProgram: boolean;
}

interface Geometry {
  image: Buffer;
  blockSize: number;
  /** The block with the first inodes. */
  inodeStart: number;
  inodeSize: number;
  /** Where an inode has its size. The block numbers follow it. */
  sizeOffset: number;
  entrySize: number;
}

interface Inode {
  type: number;
  size: number;
  slots: number[];
}

/** For each slot of an inode, how many levels of index blocks lie between it and the data. */
type Layout = number[];

const BLOCK_SIZES = [512, 1024, 2048, 4096, 8192];
const INODE_SIZES = [64, 128, 256, 32];
const SIZE_OFFSETS = [8, 12, 16, 20, 24];
const ENTRY_SIZES = [16, 32, 64, 128];
/** What may follow the direct slots. */
const INDIRECT_SLOTS = [[1], [1, 2], [1, 1], [1, 2, 3], [1, 1, 2], [1, 2, 2], [2]];
/** The word of the superblock that has `inodestart`, without and with a magic number before it. */
const INODE_START_WORDS = [5, 6];
/** Before the superblock said so, the inodes came right after it. */
const OLD_INODE_START = 2;
const ROOT = 1;
const TYPE = { folder: 1, device: 3 };
const MAX_ENTRIES = 4096;

/** The files of the root folder, in their order on the disk. Undefined if the format is not recognised. */
export function listDisk(image: Uint8Array): DiskEntry[] | undefined {
  const disk = open(image);
  if (!disk) return undefined;
  return [...disk.files].map(([name, { size, slots }]) => {
    return { name, size, isProgram: size >= 4 && isElf(blockAt(disk.geometry, slots[0])) };
  });
}

function open(bytes: Uint8Array): { geometry: Geometry; files: Map<string, Inode> } | undefined {
  const image = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  for (const geometry of geometries(image)) {
    const files = unlessMalformed(() => readRoot(geometry));
    if (files) return { geometry, files };
  }
  return undefined;
}

function* geometries(image: Buffer): Iterable<Geometry> {
  for (const blockSize of BLOCK_SIZES.filter((size) => image.length >= 3 * size)) {
    const stated = INODE_START_WORDS.map((word) => image.readUInt32LE(blockSize + 4 * word));
    for (const inodeStart of [...stated.filter((start) => start > 0), OLD_INODE_START]) {
      for (const inodeSize of INODE_SIZES) {
        for (const sizeOffset of SIZE_OFFSETS) {
          const geometry = { image, blockSize, inodeStart, inodeSize, sizeOffset, entrySize: 0 };
          const entrySize = unlessMalformed(() => rootEntrySize(geometry));
          if (entrySize) yield { ...geometry, entrySize };
        }
      }
    }
  }
}

/** A guess at the geometry is right if it leads to a folder that starts with "." and "..", both itself. */
function rootEntrySize(geometry: Geometry): number | undefined {
  const root = inodeAt(geometry, ROOT);
  if (root.type !== TYPE.folder) return undefined;
  const block = blockAt(geometry, root.slots[0]);
  const has = (at: number, name: string): boolean =>
    block.toString("latin1", at, at + name.length + 3) === `\x01\0${name}\0`;
  return has(0, ".") ? ENTRY_SIZES.find((size) => has(size, "..") && root.size >= 2 * size) : undefined;
}

function readRoot(geometry: Geometry): Map<string, Inode> | undefined {
  const { entrySize } = geometry;
  const root = inodeAt(geometry, ROOT);
  if (root.size > MAX_ENTRIES * entrySize) return undefined;
  // mkfs rounds the root's size up, past its last block if that is full.
  const allocated = root.slots.indexOf(0);
  if (allocated === blockCount(geometry, root) - 1) root.size = allocated * geometry.blockSize;
  const entries = contentsOf(geometry, root, inferLayout(geometry, root));
  if (!entries) return undefined;
  const files = new Map<string, Inode>();
  for (let at = 0; at + entrySize <= entries.length; at += entrySize) {
    const number = entries.readUInt16LE(at);
    if (number === 0) continue;
    const inode = inodeAt(geometry, number);
    const [name] = entries.toString("utf8", at + 2, at + entrySize).split("\0");
    if (inode.type !== TYPE.folder && inode.type !== TYPE.device) files.set(name, inode);
  }
  return files;
}

function inodeAt({ image, blockSize, inodeStart, inodeSize, sizeOffset }: Geometry, number: number): Inode {
  const reader = new Reader(image, inodeStart * blockSize + number * inodeSize).take(inodeSize);
  const type = reader.take(sizeOffset).u16();
  const size = reader.u32();
  const slots = [];
  while (!reader.done) slots.push(reader.u32());
  return { type, size, slots };
}

/** Empty for block 0, which means none, and outside the image. */
function blockAt({ image, blockSize }: Geometry, number: number): Buffer {
  const end = (number + 1) * blockSize;
  return number > 0 && end <= image.length ? image.subarray(end - blockSize, end) : image.subarray(0, 0);
}

function blockCount({ blockSize }: Geometry, inode: Inode): number {
  return Math.ceil(inode.size / blockSize);
}

/**
 * Of the layouts that fit an inode, the one that finds the most index blocks: data hardly ever looks like
 * exactly the right number of block numbers followed by zeros.
 */
function inferLayout(geometry: Geometry, inode: Inode): Layout {
  const slotCount = inode.slots.length;
  let best = { layout: [] as Layout, indexBlocks: -1 };
  for (let direct = slotCount - 1; direct > 0; direct--) {
    for (const indirect of INDIRECT_SLOTS.filter((slots) => direct + slots.length <= slotCount)) {
      const layout = [...new Array<number>(direct).fill(0), ...indirect];
      const indexBlocks = blocksOf(geometry, inode, layout)?.indexBlocks ?? -1;
      if (indexBlocks > best.indexBlocks) best = { layout, indexBlocks };
    }
  }
  return best.layout;
}

/** Undefined if the inode contradicts the layout. */
function blocksOf(
  geometry: Geometry,
  inode: Inode,
  layout: Layout,
): { data: number[]; indexBlocks: number } | undefined {
  const { image, blockSize } = geometry;
  if (inode.size > image.length) return undefined;
  const wanted = blockCount(geometry, inode);
  const found = { data: [] as number[], indexBlocks: 0 };
  const visit = (number: number, levels: number): boolean => {
    if (found.data.length === wanted) return number === 0;
    if (number === 0 || (number + 1) * blockSize > image.length) return false;
    if (levels === 0) return found.data.push(number) > 0;
    found.indexBlocks++;
    for (let at = 0; at < blockSize; at += 4) {
      if (!visit(image.readUInt32LE(number * blockSize + at), levels - 1)) return false;
    }
    return true;
  };
  // What follows the slots in use is not looked at, since some trees keep other fields there.
  const consistent = layout.every(
    (levels, i) => found.data.length === wanted || visit(inode.slots[i], levels),
  );
  return consistent && found.data.length === wanted ? found : undefined;
}

function contentsOf(geometry: Geometry, inode: Inode, layout: Layout): Buffer | undefined {
  const blocks = blocksOf(geometry, inode, layout)?.data.map((number) => blockAt(geometry, number));
  return blocks && Buffer.concat(blocks, inode.size);
}
