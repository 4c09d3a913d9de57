import type { Ledger, Words } from "../ledger.ts";
import { portRange, type PortDevice } from "./device.ts";

/** The 8253 timer. Like the LAPIC's it has no clock: once programmed, it expires when the scheduler says so. */
export class Pit implements PortDevice {
  readonly ports = portRange(0x40, 4);
  private readonly programmed: Words;

  constructor(ledger: Ledger) {
    this.programmed = ledger.words(1);
  }

  get isArmed(): boolean {
    return this.programmed.get(0) !== 0;
  }

  read(): number {
    return 0;
  }

  write(port: number): void {
    if (port === 0x40) this.programmed.set(0, 1);
  }
}
