// Follows Intel's 8254 data sheet for the control word and the counter latch. Without read-back, that is an 8253.
import type { Ledger, Words } from "../ledger.ts";
import { Unmodelled } from "../unmodelled.ts";
import { NANOSECONDS_PER_READ, portRange, type PortDevice } from "./device.ts";

const BASE = 0x40;
const COMMAND_PORT = 0x43;
/** Holds the third counter's gate and shows its output. */
const SPEAKER_PORT = 0x61;

const F = { control: 0, period: 1, count: 2, latch: 3, bytesToRead: 4, wroteLow: 5 } as const;
const ByteOrder = { latch: 0, low: 1, high: 2, both: 3 } as const;
const Speaker = { writable: 3, refresh: 0x10, output: 0x20 } as const;
const READ_BACK = 3;
/** Set in the rate and square-wave modes. */
const REPEATS = 4;
const TICKS_PER_READ = Math.round(NANOSECONDS_PER_READ * 1_193_182e-9);

const byteOrderOf = (control: number): number => (control >> 4) & 3;

/** The 8253 timer. Like the LAPIC's it has no clock: once programmed, it expires when the scheduler says so. */
export class Pit implements PortDevice {
  readonly ports = [...portRange(BASE, 4), SPEAKER_PORT];
  private readonly counters: Words[];
  private readonly speaker: Words;
  private readonly onClockRead: () => void;

  constructor(ledger: Ledger, onClockRead: () => void) {
    this.counters = [0, 1, 2].map(() => ledger.words(Object.keys(F).length));
    this.speaker = ledger.words(1);
    this.onClockRead = onClockRead;
  }

  /** Returns whether the first counter interrupts. */
  expire(): boolean {
    const [counter] = this.counters;
    const isArmed = counter.get(F.count) !== 0;
    if (!(counter.get(F.control) & REPEATS)) counter.set(F.count, 0);
    return isArmed;
  }

  passTime(): void {
    this.counters.forEach((counter, index) => {
      const period = counter.get(F.period);
      const count = counter.get(F.count) - TICKS_PER_READ;
      if (counter.get(F.count) === 0) return;
      // The first counter's last tick is left to `expire`.
      const end = counter.get(F.control) & REPEATS ? period + (count % period) : index === 0 ? 1 : 0;
      counter.set(F.count, count > 0 ? count : end);
    });
  }

  read(port: number): number {
    if (port === COMMAND_PORT) return 0;
    if (port === SPEAKER_PORT) {
      this.onClockRead();
      this.speaker.set(0, this.speaker.get(0) ^ Speaker.refresh);
      return this.speaker.get(0) | (this.counters[2].get(F.count) === 0 ? Speaker.output : 0);
    }
    const counter = this.counters[port - BASE];
    this.latch(counter);
    const latched = counter.get(F.latch);
    counter.set(F.latch, latched >> 8);
    counter.set(F.bytesToRead, counter.get(F.bytesToRead) - 1);
    return latched & 0xff;
  }

  write(port: number, _size: number, value: number): void {
    if (port === SPEAKER_PORT) this.speaker.set(0, value & Speaker.writable);
    else if (port === COMMAND_PORT) this.command(value);
    else this.load(this.counters[port - BASE], value);
  }

  private command(value: number): void {
    if (value >> 6 === READ_BACK) throw new Unmodelled("the PIT's read-back command");
    const counter = this.counters[value >> 6];
    if (byteOrderOf(value) === ByteOrder.latch) return this.latch(counter);
    for (const field of Object.values(F)) counter.set(field, field === F.control ? value : 0);
  }

  private latch(counter: Words): void {
    if (counter.get(F.bytesToRead) !== 0) return;
    this.onClockRead();
    const order = byteOrderOf(counter.get(F.control));
    const count = counter.get(F.count) & 0xffff;
    counter.set(F.latch, order === ByteOrder.high ? count >> 8 : count);
    counter.set(F.bytesToRead, order === ByteOrder.low || order === ByteOrder.high ? 1 : 2);
  }

  private load(counter: Words, byte: number): void {
    const order = byteOrderOf(counter.get(F.control));
    const low = counter.get(F.wroteLow);
    const isWhole = order === ByteOrder.low || order === ByteOrder.high || low !== 0;
    // The ninth bit tells a waiting low byte of zero from none.
    counter.set(F.wroteLow, isWhole ? 0 : byte | 0x100);
    if (!isWhole) return;
    const period = (order === ByteOrder.low ? byte : (byte << 8) | (low & 0xff)) || 0x1_0000;
    counter.set(F.period, period);
    counter.set(F.count, period);
  }
}
