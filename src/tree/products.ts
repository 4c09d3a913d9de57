// Picking the kernel, the images and the programs out of a built tree, wherever its Makefile put them.
import { posix } from "node:path";
import type { Files } from "./files.ts";
import { UNSTRIPPED } from "./shims.ts";

const SECTOR = 512;
/** The length of a name in an xv6 directory. */
export const MAX_NAME_LENGTH = 14;

interface Segment {
  virtual: number;
  physical: number;
  bytes: Buffer;
}

/** Whether the bytes start a linked i386 ELF file. */
export function isExecutable(file: Uint8Array): boolean {
  const header = Buffer.from(file.subarray(0, 52));
  if (header.length < 52 || header.toString("latin1", 0, 5) !== "\x7fELF\x01") return false;
  return header.readUInt16LE(16) === 2 && header.readUInt16LE(18) === 3;
}

/** What a loader reads of an executable. Unlike a full reader, this takes one cut from a disk image. */
function segmentsOf(elf: Buffer): Segment[] {
  const segments: Segment[] = [];
  for (
    let i = 0, at = elf.readUInt32LE(28);
    i < elf.readUInt16LE(44) && at + 32 <= elf.length;
    i++, at += 32
  ) {
    const [type, offset, virtual, physical, size] = [0, 4, 8, 12, 16].map((n) => elf.readUInt32LE(at + n));
    // A segment that starts at the header would differ after stripping.
    const bytes = elf.subarray(Math.max(offset, 52), offset + size);
    if (type === 1 && size > 0) segments.push({ virtual, physical, bytes });
  }
  return segments;
}

function loadsTheSame(a: Buffer, b: Buffer): boolean {
  const [first, second] = [a, b].map((elf) => Buffer.concat(segmentsOf(elf).map(({ bytes }) => bytes)));
  return first.equals(second);
}

/** Whether a kernel's code is loaded low, and some later part at its virtual address, beyond memory. */
export function isLoadedAstray(kernel: Buffer): boolean {
  const isMoved = segmentsOf(kernel).map(({ virtual, physical }) => virtual !== physical);
  return isMoved[0] && isMoved.includes(false);
}

export function findImage(files: Files, name: string): string | undefined {
  return [...files.keys()]
    .filter((path) => posix.basename(path) === name)
    .sort((a, b) => a.length - b.length)[0];
}

/** The executables, those with debug information first. */
function executables(files: Files): [string, Buffer][] {
  const all = [...files].filter(([, content]) => isExecutable(content));
  const withDebugInfo = all.filter(([, content]) => content.includes(".debug_info"));
  return [...new Set([...withDebugInfo, ...all])];
}

export interface Kernel {
  path: string;
  elf: Buffer;
  /** False if the boot disk holds some other kernel. */
  isOnDisk: boolean;
}

export function findKernel(files: Files, bootDisk: Buffer): Kernel | undefined {
  const sectors = Array.from({ length: 64 }, (_, sector) => bootDisk.subarray(sector * SECTOR));
  const onDisk = sectors.find(isExecutable);
  const candidates = executables(files);
  const named = candidates.filter(([path]) => /(^|\/)kernel(\.\w+)*$/.test(path));
  const match =
    onDisk && (named.length > 0 ? named : candidates).find(([, elf]) => loadsTheSame(elf, onDisk));
  const [path, elf] = match ?? named[0] ?? [];
  return elf && { path: path.replace(UNSTRIPPED, ""), elf, isOnDisk: !onDisk || match !== undefined };
}

/** The name that mkfs gives a file. */
export function nameOnDisk(path: string): string {
  return posix.basename(path).replace(/^_/, "").slice(0, MAX_NAME_LENGTH);
}

/** The name on the disk of the program that a linker's output becomes. */
export function programName(path: string): string {
  return nameOnDisk(path.replace(UNSTRIPPED, "").replace(/\.(elf|debug|out|full)$/, ""));
}

/** The ELF file of each program whose name is in a directory of the disk. */
export function findPrograms(files: Files, fileDisk: Uint8Array): Record<string, Uint8Array> {
  const disk = Buffer.from(fileDisk.buffer, fileDisk.byteOffset, fileDisk.length);
  const programs = new Map<string, Uint8Array>();
  for (const [path, elf] of executables(files)) {
    const name = programName(path);
    if (!path.endsWith(".o") && !programs.has(name) && hasEntry(disk, name)) programs.set(name, elf);
  }
  return Object.fromEntries(programs);
}

/** Disk formats differ, but in all of them an entry is an inode number and a padded name. */
function hasEntry(disk: Buffer, name: string): boolean {
  const padded = name.padEnd(MAX_NAME_LENGTH, "\0");
  for (let at = disk.indexOf(padded, 2); at >= 0; at = disk.indexOf(padded, at + 1)) {
    if (at % 2 === 0 && disk.readUInt16LE(at - 2) !== 0) return true;
  }
  return false;
}
