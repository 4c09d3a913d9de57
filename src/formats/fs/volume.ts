// Reads an xv6 file system that may be damaged in any way. Whatever lies outside the image reads as zero.
import { BLOCK_NUMBER_BYTES, type Field, type FsFormat } from "./format.ts";

export const ROOT = 1;
export const InodeType = { free: 0, directory: 1, file: 2, device: 3 } as const;

/** For each slot of an inode, how many levels of index blocks lie between it and the data. */
export type Layout = number[];

/** Where each area starts, in blocks. It is read once, from the disk as mkfs made it. */
export interface Areas {
  blocks: number;
  inodes: number;
  inodeStart: number;
  bitmapStart: number;
  logStart: number;
  logBlocks: number;
}

export interface Inode {
  number: number;
  type: number;
  links: number;
  size: number;
  /** Its place in the image, in bytes. */
  at: number;
}

export interface DirectoryEntry {
  name: string;
  number: number;
}

const OLD_INODE_START = 2;

function read(image: Buffer, at: number, { offset, size }: Field): number {
  return at + offset + size <= image.length ? image.readUIntLE(at + offset, Math.min(size, 4)) : 0;
}

const asBuffer = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);

/** Undefined if the superblock makes no sense. */
export function areasOf(bytes: Uint8Array, { blockSize, superblock, inode }: FsFormat): Areas | undefined {
  const stated = (field: Field | undefined): number | undefined =>
    field && read(asBuffer(bytes), blockSize, field);
  const [blocks, inodes, logBlocks] = [superblock.size, superblock.ninodes, superblock.nlog].map(
    (field) => stated(field) ?? 0,
  );
  const inodeBlocks = Math.floor(inodes / Math.floor(blockSize / inode.bytes)) + 1;
  if (inodes <= ROOT || inodeBlocks >= blocks || blocks * blockSize > 2 * bytes.length) return undefined;
  return {
    ...{ blocks, inodes, logBlocks },
    inodeStart: stated(superblock.inodestart) ?? OLD_INODE_START,
    bitmapStart: stated(superblock.bmapstart) ?? OLD_INODE_START + inodeBlocks,
    logStart: stated(superblock.logstart) ?? blocks - logBlocks,
  };
}

export class Volume {
  readonly format: FsFormat;
  readonly areas: Areas;
  readonly layout: Layout;
  /** Those that are not free, by number. */
  readonly inodes = new Map<number, Inode>();
  private readonly image: Buffer;

  constructor(image: Uint8Array, format: FsFormat, areas: Areas, layout: Layout) {
    this.image = asBuffer(image);
    this.format = format;
    this.areas = areas;
    this.layout = layout;
    const { blockSize, inode } = format;
    const perBlock = Math.floor(blockSize / inode.bytes);
    for (let number = ROOT; number < areas.inodes; number++) {
      const at =
        (areas.inodeStart + Math.floor(number / perBlock)) * blockSize + (number % perBlock) * inode.bytes;
      const [type, links, size] = [inode.type, inode.nlink, inode.size].map((each) =>
        read(this.image, at, each),
      );
      if (type !== InodeType.free) this.inodes.set(number, { number, type, links, size, at });
    }
  }

  isMarked(block: number): boolean {
    return (
      ((this.image[this.areas.bitmapStart * this.format.blockSize + (block >> 3)] >> (block & 7)) & 1) === 1
    );
  }

  /** The words of an inode that the format does not explain. */
  addedWordsOf({ at }: Inode): number[] {
    return this.format.inode.others.map((offset) => this.word(at + offset));
  }

  /**
   * Shows `visit` each block that an inode holds, with its position in the file unless it is an index block.
   * `visit` answers whether the block may be read, which keeps a circle of index blocks from being followed.
   */
  walk({ at }: Inode, visit: (block: number, position?: number) => boolean): void {
    const { blockSize, inode } = this.format;
    const fanOut = blockSize / BLOCK_NUMBER_BYTES;
    const descend = (block: number, levels: number, position: number): void => {
      if (block === 0 || !visit(block, levels === 0 ? position : undefined) || levels === 0) return;
      for (let i = 0, span = fanOut ** (levels - 1); i < fanOut; i++)
        descend(this.word(block * blockSize + BLOCK_NUMBER_BYTES * i), levels - 1, position + i * span);
    };
    let position = 0;
    this.layout.forEach((levels, slot) => {
      descend(this.word(at + inode.addrs.offset + BLOCK_NUMBER_BYTES * slot), levels, position);
      position += fanOut ** levels;
    });
  }

  contentsOf(inode: Inode): Buffer {
    const { blockSize } = this.format;
    const contents = Buffer.alloc(Math.min(inode.size, this.image.length));
    const seen = new Set<number>();
    this.walk(inode, (block, position = Infinity) => {
      if (position * blockSize < contents.length) this.block(block).copy(contents, position * blockSize);
      return !seen.has(block) && seen.add(block).size > 0;
    });
    return contents;
  }

  entriesOf(directory: Inode): DirectoryEntry[] {
    const { bytes, inum, name } = this.format.entry;
    const contents = this.contentsOf(directory);
    const entries: DirectoryEntry[] = [];
    for (let at = 0; at + bytes <= contents.length; at += bytes) {
      const number = read(contents, at, inum);
      const text = number && contents.toString("utf8", at + name.offset, at + name.offset + name.size);
      if (text) entries.push({ name: text.split("\0")[0], number });
    }
    return entries;
  }

  /** The blocks that the log has committed and has yet to write home. Undefined if its header is nonsense. */
  committed(): number[] | undefined {
    const { logHeader, blockSize } = this.format;
    const { logStart, logBlocks, blocks } = this.areas;
    if (!logHeader || logBlocks === 0) return [];
    const count = read(this.image, logStart * blockSize, logHeader.count);
    if (count >= logBlocks || count * BLOCK_NUMBER_BYTES > logHeader.homes.size) return undefined;
    const first = logStart * blockSize + logHeader.homes.offset;
    const homes = Array.from({ length: count }, (_, i) => this.word(first + BLOCK_NUMBER_BYTES * i));
    return homes.every((home) => home > 0 && home < blocks) ? homes : undefined;
  }

  /** As it will be once those have been written. */
  withLogInstalled(): Volume {
    const { format, areas, layout } = this;
    const homes = this.committed() ?? [];
    if (homes.length === 0) return this;
    const copy = Buffer.from(this.image);
    homes.forEach((home, i) => this.block(areas.logStart + 1 + i).copy(copy, home * format.blockSize));
    return new Volume(copy, format, areas, layout);
  }

  private block(number: number): Buffer {
    return this.image.subarray(number * this.format.blockSize, (number + 1) * this.format.blockSize);
  }

  private word(at: number): number {
    return at + 4 <= this.image.length ? this.image.readUInt32LE(at) : 0;
  }
}
