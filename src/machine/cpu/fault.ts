export const Vector = {
  divide: 0,
  breakpoint: 3,
  overflow: 4,
  bound: 5,
  invalidOpcode: 6,
  noFpu: 7,
  doubleFault: 8,
  invalidTss: 10,
  segmentAbsent: 11,
  stack: 12,
  protection: 13,
  page: 14,
} as const;

/** A CPU exception on its way to the guest's handler. Not an Error: it is routine, and needs no stack trace. */
export class Fault {
  readonly vector: number;
  readonly errorCode: number | undefined;

  constructor(vector: number, errorCode?: number) {
    this.vector = vector;
    this.errorCode = errorCode;
  }
}

export const protectionFault = (errorCode = 0): Fault => new Fault(Vector.protection, errorCode);
