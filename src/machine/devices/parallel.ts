import type { Ledger } from "../ledger.ts";
import { Unmodelled } from "../unmodelled.ts";
import { portRange, type PortDevice } from "./device.ts";

const BASE = 0x378;
const F = { data: 0, status: 1, control: 2 } as const;
const Status = { noAcknowledge: 0x40, ready: 0x80, afterReset: 0xd8 } as const;
const Control = { strobe: 1, noReset: 4, select: 8, interrupts: 0x10, alwaysSet: 0xc0 } as const;

/** LPT1, to which early xv6 copies its console. The printer takes each byte, and is ready again two polls later. */
export function createParallel(ledger: Ledger): PortDevice {
  const registers = ledger.words(Int32Array.of(0xaa, 0xd9, 0xcc));
  return {
    ports: portRange(BASE, 3),
    read(port) {
      const value = registers.get(port - BASE);
      const isPrinting = !(value & Status.ready) && !(registers.get(F.control) & Control.strobe);
      if (port === BASE + F.status && isPrinting) {
        const ready = value & Status.noAcknowledge ? 0 : Status.ready;
        registers.set(F.status, (value ^ Status.noAcknowledge) | ready);
      }
      return value;
    },
    write(port, _size, value) {
      if (port === BASE + F.data) registers.set(F.data, value);
      if (port !== BASE + F.control) return;
      if (value & Control.interrupts) throw new Unmodelled("the parallel port's interrupt");
      registers.set(F.control, value | Control.alwaysSet);
      if (!(value & Control.noReset)) registers.set(F.status, Status.afterReset);
      else if (value & Control.select && value & Control.strobe)
        registers.set(F.status, registers.get(F.status) & ~Status.ready);
    },
  };
}
