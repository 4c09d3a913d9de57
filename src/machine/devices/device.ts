/** A device behind I/O ports. All of its state lives in the ledger, so snapshots and the state hash cover it. */
export interface PortDevice {
  ports: number[];
  /** The ports that take more than a byte at once. A wide access to any other goes a byte to a port. */
  widePorts?: number[];
  read(port: number, size: number): number;
  write(port: number, size: number, value: number): void;
}

/** A device's ISA interrupt line. */
export interface InterruptLine {
  raise(): void;
  /** Takes back an interrupt that is still held. */
  withdraw(): void;
}

/** The time that passes when the guest reads a clock. Odd, so that the low bits vary for kernels that draw lots. */
export const NANOSECONDS_PER_READ = 100_003;

export const portRange = (first: number, count: number): number[] =>
  Array.from({ length: count }, (_, i) => first + i);
