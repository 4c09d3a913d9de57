// Follows the Intel SDM, volume 3, chapter "Advanced Programmable Interrupt Controller (APIC)", in xAPIC mode.
import type { Words } from "../ledger.ts";
import { NANOSECONDS_PER_READ } from "./device.ts";

/** Word indexes in the register page. */
const R = {
  id: 0x20 / 4,
  version: 0x30 / 4,
  taskPriority: 0x80 / 4,
  processorPriority: 0xa0 / 4,
  endOfInterrupt: 0xb0 / 4,
  logicalDestination: 0xd0 / 4,
  destinationFormat: 0xe0 / 4,
  spurious: 0xf0 / 4,
  inService: 0x100 / 4,
  requested: 0x200 / 4,
  commandLow: 0x300 / 4,
  commandHigh: 0x310 / 4,
  timer: 0x320 / 4,
  lint0: 0x350 / 4,
  initialCount: 0x380 / 4,
  currentCount: 0x390 / 4,
  divide: 0x3e0 / 4,
  /** In a reserved corner: the vector that the CPU would take now, or 0. */
  deliverable: 0xffc / 4,
} as const;

const STRIDE = 4;
const MASKED = 0x1_0000;
const PERIODIC = 0x2_0000;
const ENABLED = 0x100;
const DELIVERY_PENDING = 0x1000;
const EXTERNAL = 0x700;
const FLAT = -1;

const LOCAL_VECTORS = Array.from({ length: 6 }, (_, i) => R.timer + i * STRIDE);

/** The registers that only hold a value, and the bits of it that they keep. */
const WRITABLE = new Map<number, number>([
  [R.taskPriority, 0xff],
  [R.logicalDestination, 0xff00_0000],
  [R.spurious, 0x1ff],
  [R.commandHigh, 0xff00_0000],
  [R.divide, 0xb],
  ...LOCAL_VECTORS.map((at) => [at, ~DELIVERY_PENDING] as const),
]);

/** An interrupt on its way to some CPUs, in the layout of the interrupt command register. */
export type SendMessage = (low: number, destination: number) => void;

/** One CPU's local APIC. Its timer has no clock of its own: it expires when the scheduler says so. */
export class Lapic {
  private readonly registers: Words;
  private readonly send: SendMessage;

  constructor(registers: Words, id: number, send: SendMessage) {
    this.registers = registers;
    this.send = send;
    registers.set(R.id, id << 24);
    this.reset();
    if (id !== 0) return;
    // The firmware leaves the first CPU's enabled, and wired to the PIC.
    registers.set(R.spurious, ENABLED | 0xff);
    registers.set(R.lint0, EXTERNAL);
  }

  /** As after INIT, which keeps only the ID. */
  reset(): void {
    const { registers } = this;
    for (let at = R.version; at <= R.deliverable; at++) registers.set(at, 0);
    registers.set(R.version, 0x5_0014);
    registers.set(R.destinationFormat, FLAT);
    registers.set(R.spurious, 0xff);
    for (const at of LOCAL_VECTORS) registers.set(at, MASKED);
  }

  get deliverable(): number {
    return this.registers.values[R.deliverable];
  }

  get passesPic(): boolean {
    return (this.registers.values[R.lint0] & (MASKED | EXTERNAL)) === EXTERNAL;
  }

  get timerIsArmed(): boolean {
    return !(this.registers.get(R.timer) & MASKED) && this.registers.get(R.currentCount) !== 0;
  }

  answersTo(destination: number): boolean {
    const own = this.registers.get(R.logicalDestination) >>> 24;
    if (this.registers.get(R.destinationFormat) === FLAT) return (own & destination) !== 0;
    return destination === 0xff || (own >> 4 === destination >> 4 && (own & destination & 0xf) !== 0);
  }

  read(offset: number): number {
    return this.registers.get(offset >> 2);
  }

  write(offset: number, value: number): void {
    const { registers } = this;
    const at = offset >> 2;
    if (at === R.endOfInterrupt) {
      const vector = this.highest(R.inService);
      if (vector > 0) this.setBit(R.inService, vector, false);
    } else if (at === R.commandLow) {
      registers.set(at, value & ~DELIVERY_PENDING);
      this.send(value, registers.get(R.commandHigh) >>> 24);
    } else if (at === R.initialCount) {
      registers.set(at, value);
      registers.set(R.currentCount, value);
    } else if (at === R.destinationFormat) {
      registers.set(at, value | 0x0fff_ffff);
    } else if (WRITABLE.has(at)) {
      registers.set(at, value & WRITABLE.get(at)!);
    }
    this.prioritise();
  }

  request(vector: number): void {
    if (vector < 16) return;
    this.setBit(R.requested, vector, true);
    this.prioritise();
  }

  expireTimer(): void {
    const entry = this.registers.get(R.timer);
    if (this.timerIsArmed) this.request(entry & 0xff);
    if (!(entry & PERIODIC)) this.registers.set(R.currentCount, 0);
    else if (entry & MASKED) this.passTime();
  }

  /** Translated code reads the current count as it reads memory, so it is other clocks' reads that move it. */
  passTime(): void {
    const { registers } = this;
    if (registers.get(R.currentCount) === 0) return;
    const divide = registers.get(R.divide);
    const shift = (((divide >> 1) & 4) + (divide & 3) + 1) & 7;
    const count = (registers.get(R.currentCount) >>> 0) - (NANOSECONDS_PER_READ >> shift);
    const period = registers.get(R.initialCount) >>> 0;
    // The last tick of a timer that will interrupt is left to `expireTimer`.
    const end = registers.get(R.timer) & PERIODIC ? period + (count % period) : +this.timerIsArmed;
    registers.set(R.currentCount, count > 0 ? count : end);
  }

  acknowledge(): number {
    const vector = this.deliverable;
    this.setBit(R.requested, vector, false);
    this.setBit(R.inService, vector, true);
    this.prioritise();
    return vector;
  }

  private prioritise(): void {
    const { registers } = this;
    const task = registers.get(R.taskPriority) & 0xff;
    const serving = this.highest(R.inService) & 0xf0;
    const priority = task >= serving ? task : serving;
    const next = this.highest(R.requested);
    const isAllowed = registers.get(R.spurious) & ENABLED && next >> 4 > priority >> 4;
    registers.set(R.processorPriority, priority);
    registers.set(R.deliverable, isAllowed ? next : 0);
  }

  private highest(set: number): number {
    for (let i = 7; i >= 0; i--) {
      const bits = this.registers.get(set + i * STRIDE);
      if (bits !== 0) return 32 * i + 31 - Math.clz32(bits);
    }
    return 0;
  }

  private setBit(set: number, vector: number, on: boolean): void {
    const at = set + (vector >> 5) * STRIDE;
    const others = this.registers.get(at) & ~(1 << vector);
    this.registers.set(at, on ? others | (1 << vector) : others);
  }
}
