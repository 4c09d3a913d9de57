/** A device behind I/O ports. All of its state lives in the ledger, so snapshots and the state hash cover it. */
export interface PortDevice {
  ports: number[];
  read(port: number, size: number): number;
  write(port: number, size: number, value: number): void;
}

/** Signals a device's ISA interrupt line. */
export type RaiseInterrupt = () => void;

export const portRange = (first: number, count: number): number[] =>
  Array.from({ length: count }, (_, i) => first + i);
