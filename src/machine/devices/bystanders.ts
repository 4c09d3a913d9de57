/** The rest of QEMU's PC: devices that xv6 has no use for, but that a kernel may look at in passing. */
import type { Ledger } from "../ledger.ts";
import { hex, Unmodelled } from "../unmodelled.ts";
import { portRange, type PortDevice } from "./device.ts";
import { createParallel } from "./parallel.ts";
import { Pci } from "./pci.ts";
import { Vga } from "./vga.ts";

/** The first port and the number of ports. Taking these for absent would be a wrong answer. */
const LACKING: [string, number, number][] = [
  ["QEMU's APIC helper", 0x7e, 2],
  ["power management", 0xb2, 2],
  ["the second IDE channel", 0x170, 8],
  ["the VGA's extensions", 0x1ce, 4],
  ["the second IDE channel", 0x376, 1],
  ["the floppy controller", 0x3f1, 5],
  ["the floppy controller", 0x3f7, 1],
  ["the PIC's trigger modes", 0x4d0, 2],
  ["QEMU's firmware configuration", 0x510, 2],
  ["QEMU's firmware configuration", 0x514, 8],
  ["ACPI", 0x600, 4],
  ["ACPI", 0x605, 1],
  ["ACPI", 0x608, 4],
  ["the SMBus", 0x700, 0x40],
  ["a reset", 0xcf9, 1],
  ["PCI's address register", 0xcfa, 2],
  ["VMware's port", 0x5658, 1],
  ["ACPI", 0xae00, 0x18],
  ["ACPI", 0xaf00, 0x20],
  ["ACPI", 0xafe0, 4],
  ["the network card", 0xc000, 0x40],
  ["IDE by DMA", 0xc040, 0x10],
];

function refuse(name: string, port: number): never {
  throw new Unmodelled(`${name} (I/O port ${hex(port)})`);
}

function lacking([name, first, count]: (typeof LACKING)[number]): PortDevice {
  const access = (port: number): never => refuse(name, port);
  return { ports: portRange(first, count), read: access, write: access };
}

/** Two Intel 8237As. Only the floppy controller could start a transfer, so setting one up has no effect. */
const DMA: PortDevice = {
  ports: [...portRange(0, 0x10), ...portRange(0xc0, 0x20)],
  read: (port) => refuse("reading the DMA controller", port),
  write() {},
};

function createDmaPages(ledger: Ledger): PortDevice {
  const pages = ledger.words(0x10);
  return {
    ports: [0x81, 0x82, 0x83, 0x87, 0x89, 0x8a, 0x8b, 0x8f],
    read: (port) => pages.get(port & 0xf),
    write: (port, _size, value) => pages.set(port & 0xf, value),
  };
}

export function createBystanders(ledger: Ledger): PortDevice[] {
  return [
    new Vga(ledger),
    new Pci(ledger),
    createParallel(ledger),
    DMA,
    createDmaPages(ledger),
    ...LACKING.map(lacking),
  ];
}
