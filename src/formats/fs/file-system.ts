// Holds a disk to the rules that it kept when mkfs made it.
import { createHash } from "node:crypto";
import type { Binary } from "../binary.ts";
import { type Flaw, flawsOf, holdsBlocks, namesOf, unheldBlocks } from "./flaws.ts";
import { areasOf, InodeType, type Layout, ROOT, Volume } from "./volume.ts";
import { BLOCK_NUMBER_BYTES, formatOf } from "./format.ts";

const MOST_INDEX_SLOTS = 4;
const MOST_LEVELS = 3;

/** Direct slots, and then index blocks of no fewer levels each. Stock's comes first. */
function layoutsOf(slots: number): Layout[] {
  const tails: number[][] = [[]];
  for (const tail of tails)
    for (let levels = tail.at(-1) ?? 1; levels <= MOST_LEVELS && tail.length < MOST_INDEX_SLOTS; levels++)
      tails.push([...tail, levels]);
  return [...tails.slice(1), []]
    .filter(({ length }) => length <= slots)
    .map((tail) => [...Array<number>(slots - tail.length).fill(0), ...tail]);
}

/** The blocks of all files, if each has just those that its size needs. */
function heldIfFitting(volume: Volume): Set<number> | undefined {
  const held = new Set<number>();
  for (const inode of [...volume.inodes.values()].filter(holdsBlocks)) {
    const needed = Math.ceil(inode.size / volume.format.blockSize);
    let [found, isSound] = [0, true];
    volume.walk(inode, (block, position) => {
      isSound &&= block < volume.areas.blocks && !held.has(block) && (position ?? -1) < needed;
      if (position !== undefined) found++;
      held.add(block);
      return isSound;
    });
    // mkfs rounds the root's size up, past its last block if that is full.
    if (!isSound || found < needed - Number(inode.number === ROOT)) return undefined;
  }
  return held;
}

interface Reading {
  original: Volume;
  reserved: Set<number>;
}

/**
 * The structs give all but the meaning of an inode's slots, which macros decide. Every layout that fits the files of
 * the first disk is kept, and a later disk has a flaw only if it has one by each of them.
 */
export class FileSystem {
  /** Those of the first disk. Their kinds are not looked for. */
  readonly flawsAtStart: Flaw[];
  private readonly readings: Reading[];

  /** Or else why the disk cannot be checked. */
  static of(kernel: Binary, image: Uint8Array): FileSystem | string {
    const format = formatOf(kernel);
    if (typeof format === "string") return format;
    const areas = areasOf(image, format);
    if (!areas) return "the disk has no superblock where xv6 keeps it";
    const readings = layoutsOf(format.inode.addrs.size / BLOCK_NUMBER_BYTES).flatMap((layout) => {
      const original = new Volume(image, format, areas, layout);
      const held = original.inodes.get(ROOT)?.type === InodeType.directory && heldIfFitting(original);
      return held ? [{ original, reserved: new Set(unheldBlocks(original, held)) }] : [];
    });
    return readings.length > 0
      ? new FileSystem(readings)
      : "the files on the disk fit no known layout of an inode";
  }

  private constructor(readings: Reading[]) {
    this.readings = readings;
    this.flawsAtStart = flawsOf(readings[0].original, readings[0].reserved);
  }

  get blockSize(): number {
    return this.readings[0].original.format.blockSize;
  }

  /** `installsLog` is for a disk whose kernel may have yet to finish a commit. */
  flawsIn(image: Uint8Array, installsLog: boolean): Flaw[] {
    return this.read(image, installsLog).flaws;
  }

  /** What a program could see: by path, a digest of each file. */
  filesIn(image: Uint8Array): Map<string, string> {
    const { volume } = this.read(image, false);
    return new Map(
      [...namesOf(volume).files].map(([path, inode]) => {
        const contents = inode.type === InodeType.file ? volume.contentsOf(inode) : "";
        return [
          path,
          createHash("sha1").update(`${inode.number} ${inode.type} `).update(contents).digest("hex"),
        ];
      }),
    );
  }

  /** By the layout with the fewest flaws. */
  private read(image: Uint8Array, installsLog: boolean): { volume: Volume; flaws: Flaw[] } {
    let best: { volume: Volume; flaws: Flaw[] } | undefined;
    for (const { original, reserved } of this.readings) {
      const asItIs = new Volume(image, original.format, original.areas, original.layout);
      const volume = installsLog ? asItIs.withLogInstalled() : asItIs;
      const flaws = flawsOf(volume, reserved).filter(({ kind }) =>
        this.flawsAtStart.every((each) => each.kind !== kind),
      );
      if (!best || flaws.length < best.flaws.length) best = { volume, flaws };
      if (flaws.length === 0) break;
    }
    return best!;
  }
}
