// What fsck looks for.
import { type Inode, InodeType, ROOT, type Volume } from "./volume.ts";

/** The ways in which a disk can be inconsistent, the gravest first. */
export const FLAW_KINDS = [
  "log",
  "directory",
  "bad-block",
  "unmarked-block",
  "link-count",
  "unnamed-inode",
  "unfreed-inode",
  "lost-block",
] as const;

export type FlawKind = (typeof FLAW_KINDS)[number];

export interface Flaw {
  kind: FlawKind;
  /** A clause. It may hold the guest's file names, unescaped. */
  text: string;
  inode?: Inode;
}

/** What the directories say, from the root down. */
export interface Names {
  /** Each entry but "." and "..", by path. */
  files: Map<string, Inode>;
  /** By inode number: its first path, and how many entries count as links to it. */
  paths: Map<number, string>;
  links: Map<number, number>;
  flaws: Flaw[];
}

const times = (count: number, one: string, many = `${one}s`): string =>
  `${count} ${count === 1 ? one : many}`;

/** Any other type is a student's, and may use its slots for anything. */
export const holdsBlocks = ({ type }: Inode): boolean => type <= InodeType.device;

export function namesOf(volume: Volume): Names {
  const names: Names = { files: new Map(), paths: new Map([[ROOT, "/"]]), links: new Map(), flaws: [] };
  const { files, paths, links, flaws } = names;
  const wrong = (text: string): number => flaws.push({ kind: "directory", text });
  const root = volume.inodes.get(ROOT);
  if (root?.type !== InodeType.directory) wrong("the root is no directory");
  const queue = root?.type === InodeType.directory ? [{ directory: root, parent: ROOT }] : [];
  for (const { directory, parent } of queue) {
    const folder = paths.get(directory.number)!;
    const entries = volume.entriesOf(directory);
    for (const [name, wanted] of [[".", directory.number] as const, ["..", parent] as const]) {
      const number = entries.find((entry) => entry.name === name)?.number;
      if (number === undefined) wrong(`the directory ${folder} has no "${name}"`);
      else if (number !== wanted) wrong(`"${name}" in ${folder} names inode ${number}, and not ${wanted}`);
    }
    for (const { name, number } of entries) {
      // xv6 does not count a directory's link to itself.
      if (name !== ".") links.set(number, (links.get(number) ?? 0) + 1);
      if (name === "." || name === "..") continue;
      const [path, inode] = [`${folder === "/" ? "" : folder}/${name}`, volume.inodes.get(number)];
      if (files.has(path)) wrong(`${folder} has two entries named ${name}`);
      if (!inode) {
        wrong(`${path} names inode ${number}, which is free`);
        continue;
      }
      const isDirectory = inode.type === InodeType.directory;
      if (isDirectory && paths.has(number)) wrong(`the directory ${paths.get(number)} is also named ${path}`);
      else if (isDirectory) queue.push({ directory: inode, parent: directory.number });
      files.set(path, inode);
      if (!paths.has(number)) paths.set(number, path);
    }
  }
  return names;
}

function linkFlaws({ inodes }: Volume, { paths, links }: Names): Flaw[] {
  return [...inodes.values()].flatMap((inode): Flaw[] => {
    const { number } = inode;
    const [counted, stated] = [links.get(number) ?? 0, times(inode.links, "link")];
    if (counted === 0 && inode.links === 0)
      return [{ kind: "unfreed-inode", inode, text: `inode ${number} has no links and was never freed` }];
    if (counted === 0)
      return [
        { kind: "unnamed-inode", inode, text: `inode ${number} counts ${stated}, and no directory names it` },
      ];
    if (counted === inode.links) return [];
    const text = `${paths.get(number) ?? `inode ${number}`} counts ${stated}, and has ${times(counted, "entry", "entries")} in directories`;
    return [{ kind: "link-count", inode, text }];
  });
}

/** `reserved` are the blocks that mkfs marked and gave to no file. */
function blockFlaws(volume: Volume, { paths }: Names, reserved: Set<number>): Flaw[] {
  const flaws: Flaw[] = [];
  const holders = new Map<number, string>();
  const inodes = [...volume.inodes.values()];
  for (const inode of inodes.filter(holdsBlocks)) {
    const holder = paths.get(inode.number) ?? `inode ${inode.number}`;
    volume.walk(inode, (block) => {
      const isData = block < volume.areas.blocks && !reserved.has(block);
      const rival = holders.get(block);
      if (!isData)
        flaws.push({ kind: "bad-block", text: `${holder} holds block ${block}, which is not for data` });
      else if (rival)
        flaws.push({ kind: "bad-block", text: `${rival} and ${holder} both hold block ${block}` });
      else if (!volume.isMarked(block))
        flaws.push({
          kind: "unmarked-block",
          text: `${holder} holds block ${block}, which the bitmap says is free`,
        });
      holders.set(block, holder);
      return isData && !rival;
    });
  }
  const lost = unheldBlocks(volume, holders).filter((block) => !reserved.has(block));
  const mayBeHeld = (inode: Inode): boolean =>
    !holdsBlocks(inode) || volume.addedWordsOf(inode).some((word) => lost.includes(word));
  if (lost.length > 0 && !inodes.some(mayBeHeld)) {
    const which =
      lost.length === 1 ? `block ${lost[0]} is` : `block ${lost[0]} and ${lost.length - 1} more are`;
    flaws.push({ kind: "lost-block", text: `${which} in use by the bitmap, and in no file` });
  }
  return flaws;
}

export function unheldBlocks(volume: Volume, held: { has(block: number): boolean }): number[] {
  const unheld: number[] = [];
  for (let block = 0; block < volume.areas.blocks; block++)
    if (volume.isMarked(block) && !held.has(block)) unheld.push(block);
  return unheld;
}

/** The gravest first. */
export function flawsOf(volume: Volume, reserved: Set<number>): Flaw[] {
  const names = namesOf(volume);
  const ofLog: Flaw[] = volume.committed()
    ? []
    : [
        {
          kind: "log",
          text: "the log's header names more blocks than the log has, or blocks that the disk lacks",
        },
      ];
  return [...ofLog, ...names.flaws, ...linkFlaws(volume, names), ...blockFlaws(volume, names, reserved)].sort(
    (a, b) => FLAW_KINDS.indexOf(a.kind) - FLAW_KINDS.indexOf(b.kind),
  );
}
