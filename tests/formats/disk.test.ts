import fc from "fast-check";
import { expect, test } from "vitest";
import { listDisk } from "../../src/formats/disk.ts";

const MODERN = {
  blockSize: 512,
  inodeSize: 64,
  entrySize: 16,
  inodeStart: 32,
  superblock: [1000, 941, 200, 30, 2, 32, 58],
  direct: 12,
  indirect: [1],
};

function makeDisk(format: typeof MODERN, files: Record<string, Buffer>) {
  const { blockSize, inodeSize, entrySize } = format;
  const image = Buffer.alloc(1000 * blockSize);
  format.superblock.forEach((word, i) => image.writeUInt32LE(word, blockSize + 4 * i));
  let free = 90;
  const writeInode = (number: number, type: number, data: Buffer) => {
    let written = 0;
    const place = (levels: number): number => {
      if (written >= data.length) return 0;
      const block = free++;
      if (levels === 0) written += data.copy(image, block * blockSize, written, written + blockSize);
      else
        for (let at = 0; at < blockSize; at += 4)
          image.writeUInt32LE(place(levels - 1), block * blockSize + at);
      return block;
    };
    const at = format.inodeStart * blockSize + number * inodeSize;
    image.writeUInt16LE(type, at);
    image.writeUInt32LE(data.length, at + 8);
    [...new Array(format.direct).fill(0), ...format.indirect].forEach((levels, i) =>
      image.writeUInt32LE(place(levels), at + 12 + 4 * i),
    );
  };
  const entries = [".", "..", ...Object.keys(files)].map((name, i) => {
    const entry = Buffer.alloc(entrySize);
    entry.writeUInt16LE(Math.max(i, 1));
    entry.write(name, 2);
    return entry;
  });
  writeInode(1, 1, Buffer.concat(entries));
  Object.values(files).forEach((data, i) => writeInode(i + 2, 2, data));
  return image;
}

function filesFor(blockSize: number) {
  const filled = (size: number) =>
    Buffer.from(Array.from({ length: size }, (_, i) => (i * 7 + (i >> 9)) & 255));
  return {
    empty: filled(0),
    fourteen_chars: filled(11 * blockSize),
    thirteen: filled(12 * blockSize + 1),
    program: Buffer.concat([Buffer.from("\x7fELF"), filled(139 * blockSize)]),
    ...Object.fromEntries(Array.from({ length: 40 }, (_, i) => [`note${i}`, filled(i)])),
  };
}

test.each([
  ["modern", {}],
  ["2011", { inodeStart: 2, superblock: [1024, 995, 200] }],
  ["with nlog", { inodeStart: 2, superblock: [1024, 985, 200, 10] }],
  ["with a magic number", { blockSize: 1024, superblock: [0x10203040, 1000, 941, 200, 30, 2, 32, 58] }],
  ["4096-byte blocks", { blockSize: 4096 }],
  ["double indirection", { direct: 11, indirect: [1, 2] }],
  ["triple indirection", { direct: 10, indirect: [1, 2, 3] }],
  ["two indirect blocks", { direct: 11, indirect: [1, 1] }],
  ["larger inodes and names", { inodeSize: 128, direct: 28, entrySize: 32 }],
])("reads a disk: %s", (_, changes) => {
  const format = { ...MODERN, ...changes };
  const files = filesFor(format.blockSize);
  const image = makeDisk(format, files);
  expect(listDisk(image)).toEqual(
    Object.entries(files).map(([name, data]) => ({ name, size: data.length, isProgram: name === "program" })),
  );
});

test.each([
  ["one indirect block", {}],
  ["double indirection", { direct: 11, indirect: [1, 2] }],
])("reads a root folder that outgrows its direct blocks: %s", (_, changes) => {
  const names = Array.from({ length: 420 }, (_, i) => `file${i}`);
  const image = makeDisk(
    { ...MODERN, inodeStart: 2, superblock: [1024, 995, 200], ...changes },
    Object.fromEntries(names.map((name) => [name, Buffer.alloc(0)])),
  );
  expect(listDisk(image)?.map(({ name }) => name)).toEqual(names);
});

test("cannot tell what is not a disk", () => {
  for (const image of [new Uint8Array(), new Uint8Array(1 << 16), new Uint8Array(1 << 16).fill(1)]) {
    expect(listDisk(image)).toBeUndefined();
  }
});

test("a damaged disk gives a listing or none, and never an error", () => {
  const intact = makeDisk(MODERN, filesFor(512));
  const near = (block: number) => fc.nat(511).map((at) => block * 512 + at);
  const edits = fc.array(fc.tuple(fc.oneof(near(1), near(32), near(90)), fc.nat(255)), {
    maxLength: 30,
    size: "max",
  });
  fc.assert(
    fc.property(edits, fc.oneof(fc.constant(intact.length), fc.nat(intact.length)), (changes, length) => {
      const image = Uint8Array.from(intact);
      for (const [at, value] of changes) image[at] = value;
      const cut = image.subarray(0, length);
      expect(() => listDisk(cut)).not.toThrow();
    }),
    { seed: 4, numRuns: 300 },
  );
});
