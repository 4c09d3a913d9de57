// The disk's check, on disks of a small mkfs of its own, in stock's format and in a student's.
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Binary } from "../../src/formats/binary.ts";
import { FileSystem } from "../../src/formats/fs/file-system.ts";
import { loadBundled } from "../../src/tree/bundled.ts";

const [DIRECTORY, FILE, SYMLINK] = [1, 2, 4];
const [BLOCKS, INODES, LOG, LOG_BLOCKS, INODE_START, BITMAP, DATA] = [700, 16, 2, 6, 8, 11, 12];

const FORMATS = {
  stock: { blockSize: 512, direct: 12 },
  "1 KiB blocks and double indirection": { blockSize: 1024, direct: 11 },
};

/** Stands for a kernel's debug information. */
function kernelWith(blockSize: number, without?: string) {
  const structOf = (sizes: Record<string, number>) => {
    let size = 0;
    const members = Object.entries(sizes).map(([name, bytes]) => ({
      ...{ name, offset: (size += bytes) - bytes },
      type: { kind: bytes > 4 ? "array" : "base", size: bytes },
    }));
    return { kind: "struct", size, members };
  };
  const words = "size nblocks ninodes nlog logstart inodestart bmapstart".split(" ");
  const structs = {
    buf: structOf({ flags: 4, data: blockSize }),
    superblock: structOf(Object.fromEntries(words.map((name) => [name, 4]))),
    dinode: structOf({ type: 2, major: 2, minor: 2, nlink: 2, size: 4, addrs: 52 }),
    dirent: structOf({ inum: 2, name: 14 }),
    logheader: structOf({ n: 4, block: 20 }),
  };
  return { struct: (name: string) => (name === without ? undefined : structs[name]) };
}

class Disk {
  image: Buffer;
  private next = DATA;

  constructor(
    readonly blockSize: number,
    readonly direct: number,
  ) {
    this.image = Buffer.alloc(BLOCKS * blockSize);
    [BLOCKS, 0, INODES, LOG_BLOCKS, LOG, INODE_START, BITMAP].forEach((word, i) => this.put(1, i, word));
    for (let block = 0; block < DATA; block++) this.mark(block);
    this.directory(1, 1);
    this.file(2, 20);
    this.enter(1, 2, "sh", 2);
  }

  put = (block: number, index: number, word: number) =>
    this.image.writeUInt32LE(word, block * this.blockSize + 4 * index);
  inodeAt = (number: number) => INODE_START * this.blockSize + 64 * number;
  slot = (number: number, slot: number) => this.image.readUInt32LE(this.inodeAt(number) + 12 + 4 * slot);
  setSlot = (number: number, slot: number, block: number) =>
    this.image.writeUInt32LE(block, this.inodeAt(number) + 12 + 4 * slot);
  setLinks = (number: number, links: number) => this.image.writeUInt16LE(links, this.inodeAt(number) + 6);
  mark = (block: number) => (this.image[BITMAP * this.blockSize + (block >> 3)] ^= 1 << (block & 7));
  allocate = () => (this.mark(this.next), this.next++);

  inode(number: number, type: number, size: number) {
    this.image.writeUInt16LE(type, this.inodeAt(number));
    this.image.writeUInt32LE(size, this.inodeAt(number) + 8);
    this.setLinks(number, 1);
  }

  /** Past its direct blocks it takes the next slot for a single index, and the one after for a double. */
  file(number: number, blocks: number) {
    const [{ direct }, fanOut] = [this, this.blockSize / 4];
    const indexIn = (slot: number) => (this.setSlot(number, slot, this.allocate()), this.slot(number, slot));
    this.inode(number, FILE, blocks * this.blockSize);
    for (let i = 0, index = 0; i < blocks; i++) {
      if (i === direct) index = indexIn(direct);
      if (i === direct + fanOut) this.put(indexIn(direct + 1), 0, (index = this.allocate()));
      if (i < direct) this.setSlot(number, i, this.allocate());
      else this.put(index, (i - direct) % fanOut, this.allocate());
    }
  }

  directory(number: number, parent: number) {
    this.inode(number, DIRECTORY, this.blockSize);
    this.setSlot(number, 0, this.allocate());
    this.enter(number, 0, ".", number);
    this.enter(number, 1, "..", parent);
  }

  enter(directory: number, position: number, name: string, number: number) {
    const at = this.slot(directory, 0) * this.blockSize + 16 * position;
    this.image.writeUInt16LE(number, at);
    this.image.write(name, at + 2);
  }
}

function opened({ blockSize, direct }, atStart?: (disk: Disk) => unknown) {
  const disk = new Disk(blockSize, direct);
  atStart?.(disk);
  const fileSystem = FileSystem.of(kernelWith(blockSize), Buffer.from(disk.image));
  const flaws = (installsLog = true) =>
    fileSystem.flawsIn(disk.image, installsLog).map(({ kind, text }) => `${kind}: ${text}`);
  return { disk, fileSystem, flaws };
}

const DAMAGE: [string, (disk: Disk) => unknown][] = [
  ["unmarked-block: /sh holds block 13, which the bitmap says is free", (disk) => disk.mark(13)],
  ["lost-block: block 600 is in use by the bitmap, and in no file", (disk) => disk.mark(600)],
  ["bad-block: / and /sh both hold block 12", (disk) => disk.setSlot(2, 0, 12)],
  ["bad-block: /sh holds block 9, which is not for data", (disk) => disk.setSlot(2, 0, 9)],
  ["bad-block: /sh holds block 700, which is not for data", (disk) => disk.setSlot(2, 0, BLOCKS)],
  ["link-count: /sh counts 1 link, and has 2 entries in directories", (disk) => disk.enter(1, 3, "b", 2)],
  ["unnamed-inode: inode 3 counts 1 link, and no directory names it", (disk) => disk.file(3, 1)],
  [
    "unfreed-inode: inode 3 has no links and was never freed",
    (disk) => (disk.file(3, 1), disk.setLinks(3, 0)),
  ],
  ["directory: /b names inode 5, which is free", (disk) => disk.enter(1, 3, "b", 5)],
  ["directory: / has two entries named sh", (disk) => (disk.file(3, 0), disk.enter(1, 3, "sh", 3))],
  [
    'directory: ".." in /d names inode 3, and not 1',
    (disk) => (disk.directory(3, 3), disk.enter(1, 3, "d", 3)),
  ],
  ['directory: the directory / has no "."', (disk) => disk.enter(1, 0, ".", 0)],
  ["directory: the directory / is also named /again", (disk) => disk.enter(1, 3, "again", 1)],
  ["log: the log's header names more blocks", (disk) => disk.put(LOG, 0, LOG_BLOCKS)],
];

describe.each(Object.entries(FORMATS))("with %s", (_, format) => {
  test("files and directories that are added rightly are no flaw", () => {
    const { disk, flaws } = opened(format);
    disk.directory(3, 1);
    disk.enter(1, 3, "d", 3);
    disk.setLinks(1, 2);
    disk.file(4, format.direct === 11 ? 300 : 100);
    disk.enter(3, 2, "big", 4);
    expect(flaws()).toEqual([]);
  });

  test.each(DAMAGE)("it finds %s", (flaw, damage) => {
    const { disk, flaws } = opened(format);
    damage(disk);
    expect(flaws()[0]).toContain(flaw);
  });
});

test("a double index that is never freed is lost, though the first disk had none", () => {
  const { disk, flaws } = opened(FORMATS["1 KiB blocks and double indirection"]);
  disk.file(3, 300);
  disk.enter(1, 3, "big", 3);
  disk.setSlot(3, 12, 0);
  expect(flaws()).toEqual([expect.stringMatching(/^lost-block: block \d+ and 34 more/)]);
});

test("a student's own type of inode may keep anything in its slots", () => {
  const { disk, flaws } = opened(FORMATS.stock);
  disk.inode(3, SYMLINK, 3);
  disk.setSlot(3, 0, 0x68732f);
  disk.enter(1, 3, "link", 3);
  expect(flaws()).toEqual([]);
  disk.setLinks(3, 2);
  expect(flaws()).toEqual([expect.stringMatching(/^link-count/)]);
});

test("what the log has committed counts only until the kernel has had its chance to recover", () => {
  const { disk, flaws } = opened(FORMATS.stock);
  disk.image.copy(disk.image, (LOG + 1) * 512, BITMAP * 512, (BITMAP + 1) * 512);
  disk.mark(13);
  disk.put(LOG, 0, 1);
  disk.put(LOG, 1, BITMAP);
  expect([flaws(true), flaws(false)]).toEqual([[], [expect.stringMatching(/^unmarked-block/)]]);
});

test("a rule that the first disk breaks is not held against a later one, and the others are", () => {
  const { disk, fileSystem, flaws } = opened(FORMATS.stock, (first) => first.setLinks(1, 2));
  expect(fileSystem.flawsAtStart).toMatchObject([{ kind: "link-count" }]);
  disk.setLinks(2, 7);
  disk.mark(600);
  expect(flaws()).toEqual([expect.stringMatching(/^lost-block/)]);
});

test("it says why it cannot check a disk", () => {
  const { image } = new Disk(512, 12);
  expect(FileSystem.of(kernelWith(512, "dinode"), image)).toBe("no struct dinode in the debug information");
  expect(FileSystem.of(kernelWith(1024), image)).toMatch(/no superblock/);
  expect(opened(FORMATS.stock, (disk) => disk.setSlot(2, 3, 0x10_0000)).fileSystem).toMatch(
    /no known layout/,
  );
});

test("the bundled kernel's format is read from its debug information", () => {
  const { kernel, fileDisk } = loadBundled();
  const fileSystem = FileSystem.of(Binary.of(kernel), fileDisk);
  expect(fileSystem).toMatchObject({ blockSize: 512, flawsAtStart: [] });
  expect(fileSystem.filesIn(fileDisk).has("/sh")).toBe(true);
});

test("any damage is survived", () => {
  const word = fc.tuple(fc.integer({ min: 2, max: 30 }), fc.nat(40), fc.oneof(fc.nat(40), fc.nat()));
  const survives = fc.property(fc.array(word, { minLength: 1, maxLength: 60 }), (words) => {
    const { disk, fileSystem, flaws } = opened(FORMATS.stock);
    for (const [block, index, value] of words) disk.put(block, index, value);
    expect([flaws(), fileSystem.filesIn(disk.image)]).toEqual([expect.any(Array), expect.any(Map)]);
  });
  fc.assert(survives, { seed: 1, numRuns: 200 });
});
