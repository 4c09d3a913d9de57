// Follows the PCI Local Bus Specification: configuration mechanism #1, and the type 0 header.
import type { Ledger, Words } from "../ledger.ts";
import { hex, Unmodelled } from "../unmodelled.ts";
import { portRange, type PortDevice } from "./device.ts";

const ADDRESS_PORT = 0xcf8;
const DATA_PORT = 0xcfc;

/** Word indexes in a function's header. */
const R = {
  id: 0,
  command: 1,
  kind: 2,
  layout: 3,
  subsystem: 11,
  rom: 12,
  interrupt: 15,
  count: 16,
} as const;
const WRITABLE: Record<number, number> = { [R.command]: 0x507, [R.layout]: 0xff, [R.interrupt]: 0xff };
const BUS_MASTER = 4;
const QEMU_SUBSYSTEM = 0x1100_1af4;
const NETWORK_CARD = 0x18;

interface PciFunction {
  /** The first words of its header. */
  start: number[];
  interrupt?: number;
  /** The address and size of each of its regions, by word index. */
  regions?: Record<number, [number, number]>;
}

/** What QEMU's PC has on its bus once the BIOS has run, by device and function number. */
const FUNCTIONS: Record<number, PciFunction> = {
  0x00: { start: [0x1237_8086, 0x103, 0x0600_0002] },
  0x08: { start: [0x7000_8086, 0x0200_0103, 0x0601_0000, 0x80_0000] },
  0x09: { start: [0x7010_8086, 0x0280_0103, 0x0101_8000], regions: { 8: [0xc041, 0x10] } },
  0x0b: { start: [0x7113_8086, 0x0280_0103, 0x0680_0003], interrupt: 0x109 },
  0x10: {
    start: [0x1111_1234, 0x103, 0x0300_0002],
    regions: { 4: [0xfd00_0008, 0x100_0000], 6: [0xfebf_0000, 0x1000], [R.rom]: [0xfebe_0000, 0x1_0000] },
  },
  [NETWORK_CARD]: {
    start: [0x100e_8086, 0x103, 0x0200_0003],
    interrupt: 0x10b,
    regions: { 4: [0xfebc_0000, 0x2_0000], 5: [0xc001, 0x40], [R.rom]: [0xfeb8_0000, 0x4_0000] },
  },
};

function headerOf({ start, interrupt = 0, regions = {} }: PciFunction): Int32Array {
  const header = new Int32Array(R.count);
  header.set(start);
  header[R.subsystem] = QEMU_SUBSYSTEM;
  header[R.interrupt] = interrupt;
  for (const [index, [address]] of Object.entries(regions)) header[Number(index)] = address;
  return header;
}

/** PCI configuration, as far as it takes to list the bus and size its regions. Driving a card stops the machine. */
export class Pci implements PortDevice {
  readonly ports = [ADDRESS_PORT, ...portRange(DATA_PORT, 4)];
  readonly widePorts = this.ports;
  private readonly address: Words;
  private readonly headers = new Map<number, Words>();

  constructor(ledger: Ledger) {
    this.address = ledger.words(1);
    for (const [slot, each] of Object.entries(FUNCTIONS))
      this.headers.set(Number(slot), ledger.words(headerOf(each)));
  }

  read(port: number, size: number): number {
    const selected = port === ADDRESS_PORT ? { header: this.address, index: 0 } : this.selected();
    const word = selected ? selected.header.get(selected.index) : -1;
    return (word >> (8 * (port & 3))) & bitsOf(size);
  }

  write(port: number, size: number, value: number): void {
    if (port === ADDRESS_PORT) return size === 4 ? this.address.set(0, value) : undefined;
    const selected = this.selected();
    if (!selected) return;
    const { slot, header, index } = selected;
    const region = FUNCTIONS[slot].regions?.[index];
    const writable = region ? -region[1] | Number(index === R.rom) : (WRITABLE[index] ?? 0);
    const shift = 8 * (port & 3);
    const changed = writable & (bitsOf(size) << shift);
    const word = (header.get(index) & ~changed) | ((value << shift) & changed);
    // All ones asks for its size.
    if (region && ![region[0], -1].some((address) => ((address ^ word) & -region[1]) === 0))
      throw new Unmodelled("moving a PCI device's addresses");
    if (slot === NETWORK_CARD && index === R.command && word & BUS_MASTER)
      throw new Unmodelled("the network card");
    header.set(index, word);
  }

  private selected(): { slot: number; header: Words; index: number } | undefined {
    const address = this.address.get(0);
    const [slot, index] = [(address >> 8) & 0xffff, (address & 0xff) >> 2];
    const header = address < 0 ? this.headers.get(slot) : undefined;
    if (header && index >= R.count) throw new Unmodelled(`PCI register ${hex(4 * index)}`);
    return header && { slot, header, index };
  }
}

const bitsOf = (size: number): number => -1 >>> (32 - 8 * size);
