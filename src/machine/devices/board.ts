import type { Board } from "../cpu/processor.ts";
import { lapicPage, PAGE_SIZE, RAM_SIZE } from "../layout.ts";
import type { Ledger, Words } from "../ledger.ts";
import { LAPIC_ADDRESS } from "../memory/mmu.ts";
import type { Ram } from "../memory/ram.ts";
import { hex, Unmodelled } from "../unmodelled.ts";
import { createBystanders } from "./bystanders.ts";
import { NANOSECONDS_PER_READ, type InterruptLine, type PortDevice } from "./device.ts";
import { Ide } from "./ide.ts";
import { createCga, createCmos } from "./indexed.ts";
import { Ioapic, IOAPIC_ADDRESS } from "./ioapic.ts";
import { Lapic } from "./lapic.ts";
import { Pic } from "./pic.ts";
import { Pit } from "./pit.ts";
import { Uart } from "./uart.ts";

const Line = { timer: 0, serial: 4, disk: 14 } as const;
const Delivery = { fixed: 0, lowestPriority: 1, init: 5, startup: 6 } as const;
const LOGICAL = 0x800;
const ASSERT = 0x4000;
const LEVEL_TRIGGERED = 0x8000;

export interface Hardware {
  cpus: number;
  bootDisk: Uint8Array;
  fileDisk: Uint8Array;
}

/** What devices ask of the rest of the machine. */
export interface BoardHost {
  reset(cpu: number): void;
  start(cpu: number, page: number): void;
  interruptHeld(): void;
}

/** A keyboard controller with no key ever pressed, and the ports that kernels write to no effect. */
const INERT: PortDevice = {
  ports: [0x22, 0x23, 0x60, 0x64, 0x80, 0x84, 0x92, 0x8a00],
  widePorts: [0x8a00],
  read: () => 0,
  write(port, _size, value) {
    const resets = port === 0x64 ? value === 0xfe : port === 0x92 && (value & 1) !== 0;
    if (resets) throw new Unmodelled(`a reset by I/O port ${hex(port)}`);
  },
};

const ABSENT: PortDevice = { ports: [], read: () => 0xff, write() {} };

/** Where emulators listen for a request to power off. */
const POWER_PORTS = [0xf4, 0x501, 0x604, 0x8900, 0xb004];

/**
 * The devices and their wiring. A device's interrupt is held until the scheduler releases it, which is how
 * the time that a device takes becomes part of the schedule.
 */
export class PcBoard implements Board {
  readonly uart: Uart;
  readonly drive: Ide;
  /** The running CPU. */
  current = 0;
  private readonly lapics: Lapic[];
  private readonly ioapic: Ioapic;
  private readonly pic: Pic;
  private readonly pit: Pit;
  private readonly heldLines: Words;
  private readonly power: Words;
  private readonly clockReads: Words;
  private readonly byPort = new Map<number, PortDevice>();
  private readonly essentialPorts: Set<number>;
  private readonly host: BoardHost;

  constructor({ cpus, bootDisk, fileDisk }: Hardware, ram: Ram, ledger: Ledger, host: BoardHost) {
    this.host = host;
    this.heldLines = ledger.words(1);
    this.power = ledger.words(1);
    this.clockReads = ledger.words(1);
    this.lapics = Array.from({ length: cpus }, (_, id) => {
      const page = ram.words.subarray(lapicPage(id) >> 2, (lapicPage(id) + PAGE_SIZE) >> 2);
      return new Lapic(ledger.words(page), id, (low, destination) => this.send(low, destination));
    });
    this.ioapic = new Ioapic(ledger);
    this.pic = new Pic(ledger);
    this.pit = new Pit(ledger, () => this.passTime());
    this.uart = new Uart(ledger, this.wire(Line.serial));
    this.drive = new Ide(ledger, bootDisk, fileDisk, this.wire(Line.disk));
    const power = {
      ports: POWER_PORTS,
      widePorts: POWER_PORTS,
      read: () => 0,
      write: () => this.power.set(0, 1),
    };
    const devices = [
      this.pic,
      this.pit,
      this.uart,
      this.drive,
      createCga(ledger),
      createCmos(ledger, RAM_SIZE),
      power,
      INERT,
    ];
    this.essentialPorts = new Set(devices.flatMap(({ ports }) => ports));
    for (const device of [...devices, ...createBystanders(ledger)])
      for (const port of device.ports) this.byPort.set(port, device);
  }

  get isPoweredOff(): boolean {
    return this.power.get(0) !== 0;
  }

  isEssential(port: number): boolean {
    return this.essentialPorts.has(port);
  }

  read(port: number, size: number): number {
    const device = this.deviceAt(port);
    if (size === 1 || device.widePorts?.includes(port)) return device.read(port, size);
    let value = 0;
    for (let i = 0; i < size; i++) value |= this.read(port + i, 1) << (8 * i);
    return value;
  }

  write(port: number, size: number, value: number): void {
    const device = this.deviceAt(port);
    if (size === 1 || device.widePorts?.includes(port)) return device.write(port, size, value);
    for (let i = 0; i < size; i++) this.write(port + i, 1, (value >> (8 * i)) & 0xff);
  }

  readTimeStamp(): number {
    this.passTime();
    return (this.clockReads.get(0) >>> 0) * NANOSECONDS_PER_READ;
  }

  /** Addresses with nothing behind them read as zero and ignore writes, as in QEMU. */
  readMemory(address: number, size: number): number {
    const word = this.mapped(address)?.read(address & 0xffc) ?? 0;
    return size === 4 ? word : (word >> (8 * (address & 3))) & ((1 << (8 * size)) - 1);
  }

  writeMemory(address: number, size: number, value: number): void {
    if (size === 4) this.mapped(address)?.write(address & 0xffc, value);
  }

  hasInterrupt(cpu = this.current): boolean {
    const lapic = this.lapics[cpu];
    return lapic.deliverable !== 0 || (lapic.passesPic && this.pic.hasInterrupt);
  }

  acknowledge(): number {
    const lapic = this.lapics[this.current];
    return lapic.deliverable !== 0 ? lapic.acknowledge() : this.pic.acknowledge();
  }

  expireTimer(cpu: number): void {
    this.lapics[cpu].expireTimer();
    if (cpu === 0 && this.pit.expire()) this.signal(Line.timer);
  }

  /** The CPU that the first held interrupt would go to, if any is held. */
  get heldFor(): number | undefined {
    const held = this.heldLines.get(0);
    if (held === 0) return undefined;
    const route = this.ioapic.route(31 - Math.clz32(held & -held));
    return (route && this.recipients(route.low, route.destination).at(0)) ?? 0;
  }

  releaseInterrupts(): void {
    const held = this.heldLines.get(0);
    this.heldLines.set(0, 0);
    for (const line of Object.values(Line)) if (held & (1 << line)) this.signal(line);
  }

  /** Clocks move when they are read. If they followed the instruction count, equal states would have unequal futures. */
  private passTime(): void {
    this.clockReads.set(0, this.clockReads.get(0) + 1);
    this.pit.passTime();
    for (const lapic of this.lapics) lapic.passTime();
  }

  private wire(line: number): InterruptLine {
    return {
      raise: () => this.hold(line),
      withdraw: () => this.heldLines.set(0, this.heldLines.get(0) & ~(1 << line)),
    };
  }

  private hold(line: number): void {
    // Held on a masked line, the boot loader's interrupts would reach the kernel once it unmasks the disk.
    const reachesPic = this.lapics[0].passesPic && !this.pic.isMasked(line);
    if (!reachesPic && !this.ioapic.route(line)) return this.signal(line);
    if (this.heldLines.get(0) & (1 << line)) return;
    this.heldLines.set(0, this.heldLines.get(0) | (1 << line));
    this.host.interruptHeld();
  }

  private signal(line: number): void {
    if (this.lapics[0].passesPic) this.pic.raise(line);
    const route = this.ioapic.route(line);
    if (route) this.send(route.low, route.destination);
  }

  private recipients(low: number, destination: number): number[] {
    const everyone = this.lapics.map((_, cpu) => cpu);
    const shorthand = (low >> 18) & 3;
    if (shorthand === 1) return [this.current];
    if (shorthand !== 0) return everyone.filter((cpu) => shorthand === 2 || cpu !== this.current);
    if (low & LOGICAL) return everyone.filter((cpu) => this.lapics[cpu].answersTo(destination));
    return everyone.filter((cpu) => destination === 0xff || cpu === destination);
  }

  private send(low: number, destination: number): void {
    const delivery = (low >> 8) & 7;
    const recipients = this.recipients(low, destination);
    for (const cpu of delivery === Delivery.lowestPriority ? recipients.slice(0, 1) : recipients) {
      if (delivery <= Delivery.lowestPriority) this.lapics[cpu].request(low & 0xff);
      else if (delivery === Delivery.startup) this.host.start(cpu, low & 0xff);
      else if (delivery !== Delivery.init) throw new Unmodelled("the APIC's NMI, SMI and ExtINT messages");
      else if (low & ASSERT || !(low & LEVEL_TRIGGERED)) this.initialise(cpu);
    }
  }

  private initialise(cpu: number): void {
    if (cpu === this.current) throw new Unmodelled("a CPU that sends INIT to itself");
    this.lapics[cpu].reset();
    this.host.reset(cpu);
  }

  private mapped(address: number): Lapic | Ioapic | undefined {
    const page = address & ~(PAGE_SIZE - 1);
    return page === LAPIC_ADDRESS
      ? this.lapics[this.current]
      : page === IOAPIC_ADDRESS
        ? this.ioapic
        : undefined;
  }

  private deviceAt(port: number): PortDevice {
    return this.byPort.get(port) ?? ABSENT;
  }
}
