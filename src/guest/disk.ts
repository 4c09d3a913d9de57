import { createHash } from "node:crypto";
import { SECTOR_SIZE } from "../machine/layout.ts";
import type { Table } from "../machine/ledger.ts";
import { FileSystem } from "../formats/fs/file-system.ts";
import type { KernelView } from "./kernel-view.ts";

/** A disk as its difference from the one that mkfs made: the bytes of each sector that differs, in order. */
export type Changes = [sector: number, bytes: Uint8Array][];

/** The disk that holds the file system. */
export class Disk {
  /** Told when all the data of a write has reached the disk, with its first sector. */
  readonly onWrite: ((sector: number) => void)[] = [];
  private readonly guest: KernelView;
  /** A superset of the sectors that differ, so it adds nothing to the state's hash. */
  private readonly written: Table<true>;
  private knownFileSystem: FileSystem | string | undefined;

  constructor(guest: KernelView) {
    const { ledger, board } = guest.machine;
    this.guest = guest;
    this.written = ledger.table();
    board.drive.onWrite = (first, sectors) => {
      for (let i = 0; i < sectors; i++) this.written.set(first + i, true);
      for (const listener of this.onWrite) listener(first);
    };
  }

  /** A live view. */
  get image(): Uint8Array {
    return this.guest.machine.board.drive.image;
  }

  /** Or else why it cannot be read. Asking takes a while the first time. */
  get fileSystem(): FileSystem | string {
    return (this.knownFileSystem ??= FileSystem.of(this.guest.kernel, this.guest.system.fileDisk));
  }

  /** The bytes are live views. */
  get changes(): Changes {
    const sectorOf = (image: Uint8Array, sector: number): Uint8Array =>
      image.subarray(sector * SECTOR_SIZE, (sector + 1) * SECTOR_SIZE);
    return [...this.written.entries()]
      .map(([sector]): Changes[number] => [sector, sectorOf(this.image, sector)])
      .filter(([sector, bytes]) => Buffer.compare(bytes, sectorOf(this.guest.system.fileDisk, sector)) !== 0)
      .sort(([a], [b]) => a - b);
  }

  /** The same for equal disks, however they came about. */
  get key(): string {
    const hash = createHash("sha1");
    for (const [sector, bytes] of this.changes) hash.update(`${sector}:`).update(bytes);
    return hash.digest("base64");
  }
}
