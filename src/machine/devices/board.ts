import type { Board } from "../cpu/processor.ts";
import { lapicPage, PAGE_SIZE, RAM_SIZE } from "../layout.ts";
import type { Ledger, Words } from "../ledger.ts";
import { LAPIC_ADDRESS } from "../memory/mmu.ts";
import type { Ram } from "../memory/ram.ts";
import { hex, Unmodelled } from "../unmodelled.ts";
import type { PortDevice } from "./device.ts";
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
/** Odd, so that the low bits vary for kernels that draw lots with them. */
const CYCLES_PER_READ = 100_003;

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
  ports: [0x22, 0x23, 0x60, 0x61, 0x64, 0x80, 0x84, 0x92, 0x8a00],
  read: () => 0,
  write: () => {},
};

/** Where emulators listen for a request to power off. */
const POWER_PORTS = [0xf4, 0x501, 0x604, 0x8900, 0xb004];

/**
 * The devices and their wiring. A device's interrupt is held until the scheduler releases it, which is how
 * the time that a device takes becomes part of the schedule.
 */
export class PcBoard implements Board {
  readonly uart: Uart;
  /** The running CPU. */
  current = 0;
  private readonly lapics: Lapic[];
  private readonly ioapic: Ioapic;
  private readonly pic: Pic;
  private readonly pit: Pit;
  private readonly heldLines: Words;
  private readonly power: Words;
  private readonly timeStampReads: Words;
  private readonly byPort = new Map<number, PortDevice>();
  private readonly host: BoardHost;

  constructor({ cpus, bootDisk, fileDisk }: Hardware, ram: Ram, ledger: Ledger, host: BoardHost) {
    this.host = host;
    this.heldLines = ledger.words(1);
    this.power = ledger.words(1);
    this.timeStampReads = ledger.words(1);
    this.lapics = Array.from({ length: cpus }, (_, id) => {
      const page = ram.words.subarray(lapicPage(id) >> 2, (lapicPage(id) + PAGE_SIZE) >> 2);
      return new Lapic(ledger.words(page), id, (low, destination) => this.send(low, destination));
    });
    this.ioapic = new Ioapic(ledger);
    this.pic = new Pic(ledger);
    this.pit = new Pit(ledger);
    this.uart = new Uart(ledger, () => this.hold(Line.serial));
    const ide = new Ide(ledger, bootDisk, fileDisk, () => this.hold(Line.disk));
    const power = { ports: POWER_PORTS, read: () => 0, write: () => this.power.set(0, 1) };
    const devices = [
      this.pic,
      this.pit,
      this.uart,
      ide,
      createCga(ledger),
      createCmos(ledger, RAM_SIZE),
      power,
      INERT,
    ];
    for (const device of devices) for (const port of device.ports) this.byPort.set(port, device);
  }

  get isPoweredOff(): boolean {
    return this.power.get(0) !== 0;
  }

  read(port: number, size: number): number {
    return this.deviceAt(port).read(port, size);
  }

  write(port: number, size: number, value: number): void {
    this.deviceAt(port).write(port, size, value);
  }

  /** Time moves only when it is read: by the instruction count, equal states would have unequal futures. */
  readTimeStamp(): number {
    this.timeStampReads.set(0, this.timeStampReads.get(0) + 1);
    return (this.timeStampReads.get(0) >>> 0) * CYCLES_PER_READ;
  }

  /** Addresses with nothing behind them read as zero and ignore writes, as in QEMU. */
  readMemory(address: number, size: number): number {
    const word = this.mapped(address)?.read(address & 0xffc) ?? 0;
    return size === 4 ? word : (word >> (8 * (address & 3))) & ((1 << (8 * size)) - 1);
  }

  writeMemory(address: number, _size: number, value: number): void {
    this.mapped(address)?.write(address & 0xffc, value);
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
    if (cpu === 0 && this.pit.isArmed) this.signal(Line.timer);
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

  private hold(line: number): void {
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
      else if (delivery !== Delivery.init)
        throw new Unmodelled("non-maskable and system-management interrupts");
      else if (low & ASSERT) this.host.reset(cpu);
    }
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
    const device = this.byPort.get(port);
    if (!device) throw new Unmodelled(`I/O port ${hex(port)}`);
    return device;
  }
}
