// Follows ATA/ATAPI-6: its registers, and the PIO data-in and data-out protocols, with 28-bit LBA.
import { usedPart } from "../../zeros.ts";
import { SECTOR_SIZE as SECTOR } from "../layout.ts";
import type { Ledger, Words } from "../ledger.ts";
import { hex, Unmodelled } from "../unmodelled.ts";
import { type InterruptLine, type PortDevice, portRange } from "./device.ts";

const BASE = 0x1f0;
const CONTROL_PORT = 0x3f6;

/** The task file by port offset, then the state of a transfer. */
const F = {
  error: 1,
  sectors: 2,
  lbaLow: 3,
  lbaMiddle: 4,
  lbaHigh: 5,
  drive: 6,
  status: 7,
  control: 8,
  position: 9,
  bytesLeft: 10,
  command: 11,
  /** The sectors to an interrupt, for the commands that move many. */
  blockSectors: 12,
  /** What `bytesLeft` will be at the end of this block. */
  blockEnd: 13,
  firstSector: 14,
  count: 15,
} as const;

const Status = { error: 1, dataRequest: 8, ready: 0x40, idle: 0x50 } as const;
const Command = {
  read: 0x20,
  write: 0x30,
  readMany: 0xc4,
  writeMany: 0xc5,
  setMany: 0xc6,
  flush: 0xe7,
} as const;
const Control = { noInterrupt: 2, reset: 4 } as const;
const FILE_DRIVE = 1;
const BY_LBA = 0x40;
/** The most, and also what a drive starts with. */
const BLOCK_SECTORS = 16;
const ABORTED = 4;

/** The size of a stock `xv6.img`. Sectors beyond a shorter image, up to this, hold zeros. */
const SMALLEST_DISK = 10_000 * SECTOR;

/** The primary IDE channel with two drives, by programmed I/O. Data is ready at once; only the interrupt waits. */
export class Ide implements PortDevice {
  readonly ports = [...portRange(BASE, 8), CONTROL_PORT];
  readonly widePorts = [BASE];
  /** These three are of the second drive, as `Drive` in src/arch describes them. */
  readonly image: Uint8Array;
  onRead: () => void = () => {};
  onWrite: (sector: number, sectors: number) => void = () => {};
  private readonly registers: Words;
  private readonly disks: Words[];
  private readonly line: InterruptLine;

  constructor(ledger: Ledger, bootImage: Uint8Array, fileImage: Uint8Array, line: InterruptLine) {
    this.registers = ledger.words(F.count);
    this.registers.set(F.status, Status.idle);
    this.registers.set(F.blockSectors, BLOCK_SECTORS);
    this.line = line;
    this.disks = [bootImage, fileImage].map((image, drive) => {
      const copy = new Uint8Array(
        Math.max(Math.ceil(image.length / SECTOR) * SECTOR, drive ? 0 : SMALLEST_DISK),
      );
      copy.set(usedPart(image));
      return ledger.words(new Int32Array(copy.buffer));
    });
    this.image = new Uint8Array(this.disks[FILE_DRIVE].values.buffer);
  }

  overwrite(sector: number, bytes: Uint8Array): void {
    const words = new Int32Array(bytes.buffer, bytes.byteOffset, bytes.length >> 2);
    words.forEach((word, i) => this.disks[FILE_DRIVE].set((sector * SECTOR) / 4 + i, word));
  }

  read(port: number, size: number): number {
    if (port === BASE) return this.transfer(size, undefined);
    const field = port === CONTROL_PORT ? F.status : port - BASE;
    return this.disk.values.length === 0 ? 0 : this.registers.get(field);
  }

  write(port: number, size: number, value: number): void {
    if (port === BASE) this.transfer(size, value);
    else if (port === CONTROL_PORT) this.control(value);
    else if (port === BASE + F.status) this.start(value);
    else if (port !== BASE + F.error) this.registers.set(port - BASE, value);
  }

  private get disk(): Words {
    return this.disks[(this.registers.get(F.drive) >> 4) & 1];
  }

  private get isWriting(): boolean {
    const command = this.registers.get(F.command);
    return command === Command.write || command === Command.writeMany;
  }

  private get blockBytes(): number {
    const command = this.registers.get(F.command);
    return (
      SECTOR *
      (command === Command.read || command === Command.write ? 1 : this.registers.get(F.blockSectors))
    );
  }

  private setBlockSectors(sectors: number): void {
    if (sectors > BLOCK_SECTORS || sectors & (sectors - 1)) return this.abort();
    this.registers.set(F.blockSectors, sectors);
    this.finish(Status.idle);
  }

  private control(value: number): void {
    this.registers.set(F.control, value);
    if (!(value & Control.reset)) return;
    this.registers.set(F.bytesLeft, 0);
    this.registers.set(F.status, Status.idle);
  }

  private start(command: number): void {
    const { registers } = this;
    if (this.disk.values.length === 0) return;
    registers.set(F.command, command);
    registers.set(F.error, 0);
    if (command === Command.flush) return this.finish(Status.idle);
    if (command === Command.setMany) return this.setBlockSectors(registers.get(F.sectors));
    if (!(Object.values(Command) as number[]).includes(command))
      throw new Unmodelled(`IDE command ${hex(command)}`);

    const field = (index: number): number => registers.get(index);
    if (!(field(F.drive) & BY_LBA)) throw new Unmodelled("IDE addressing by cylinder, head and sector");
    const sector =
      field(F.lbaLow) | (field(F.lbaMiddle) << 8) | (field(F.lbaHigh) << 16) | ((field(F.drive) & 15) << 24);
    const bytes = (field(F.sectors) || 256) * SECTOR;
    if (sector * SECTOR + bytes > 4 * this.disk.values.length || this.blockBytes === 0) return this.abort();
    registers.set(F.blockEnd, Math.max(bytes - this.blockBytes, 0));
    registers.set(F.firstSector, sector);
    registers.set(F.position, sector * SECTOR);
    registers.set(F.bytesLeft, bytes);
    registers.set(F.status, Status.idle | Status.dataRequest);
    if (this.isWriting) return;
    this.interrupt();
    if (this.disk === this.disks[FILE_DRIVE]) this.onRead();
  }

  /** Reads from the data port, or writes `value` to it. */
  private transfer(size: number, value: number | undefined): number {
    const { registers, disk } = this;
    const left = registers.get(F.bytesLeft);
    if (left === 0 || (value !== undefined) !== this.isWriting) return 0;
    const position = registers.get(F.position);
    if (size === 4 && position & 2) {
      const low = this.transfer(2, value);
      return low | (this.transfer(2, value === undefined ? undefined : value >> 16) << 16);
    }
    const width = size === 4 ? 4 : 2;
    const shift = 8 * (position & 2);
    const mask = width === 4 ? -1 : 0xffff << shift;
    const word = disk.get(position >> 2);
    if (value !== undefined) disk.set(position >> 2, (word & ~mask) | ((value << shift) & mask));
    registers.set(F.position, position + width);
    registers.set(F.bytesLeft, left - width);
    if (left - width === registers.get(F.blockEnd)) this.endBlock(left - width);
    if (left === width && value !== undefined && disk === this.disks[FILE_DRIVE]) {
      const first = registers.get(F.firstSector);
      this.onWrite(first, (position + width) / SECTOR - first);
    }
    return (word & mask) >>> shift;
  }

  /** A drive interrupts before each block that is read, and after each that is written. */
  private endBlock(left: number): void {
    const { registers } = this;
    const next = registers.get(F.position) / SECTOR;
    registers.set(F.sectors, left / SECTOR);
    [F.lbaLow, F.lbaMiddle, F.lbaHigh].forEach((field, i) => registers.set(field, (next >> (8 * i)) & 0xff));
    registers.set(F.blockEnd, Math.max(left - this.blockBytes, 0));
    if (left === 0) registers.set(F.status, Status.idle);
    if (left !== 0 || this.isWriting) this.interrupt();
  }

  private abort(): void {
    this.registers.set(F.error, ABORTED);
    this.finish(Status.ready | Status.error);
  }

  private finish(status: number): void {
    this.registers.set(F.bytesLeft, 0);
    this.registers.set(F.status, status);
    this.interrupt();
  }

  private interrupt(): void {
    if (!(this.registers.get(F.control) & Control.noInterrupt)) this.line.raise();
  }
}
