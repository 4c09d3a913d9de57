/**
 * States are hashed as a sum of one term per (place, value), in two 32-bit lanes, so that a change costs
 * one subtraction and one addition whatever the size of the state.
 */
export function lowTerm(place: number, value: number): number {
  let x = Math.imul(value ^ Math.imul(place, 0x9e3779b1), 0x85ebca6b);
  x = Math.imul(x ^ (x >>> 15), 0xc2b2ae35);
  return x ^ (x >>> 16);
}

export function highTerm(place: number, value: number): number {
  let x = (value + Math.imul(place ^ (place >>> 11), 0x27d4eb2f)) | 0;
  x = Math.imul(x ^ (x >>> 16), 0x7feb352d);
  x = Math.imul(x ^ (x >>> 13), 0x846ca68b);
  return x ^ (x >>> 15);
}

export class Hash {
  low = 0;
  high = 0;

  add(place: number, value: number): void {
    this.low = (this.low + lowTerm(place, value)) | 0;
    this.high = (this.high + highTerm(place, value)) | 0;
  }

  remove(place: number, value: number): void {
    this.low = (this.low - lowTerm(place, value)) | 0;
    this.high = (this.high - highTerm(place, value)) | 0;
  }

  set(low: number, high: number): void {
    this.low = low;
    this.high = high;
  }

  include(other: Hash): void {
    this.low = (this.low + other.low) | 0;
    this.high = (this.high + other.high) | 0;
  }

  copy(): Hash {
    const copy = new Hash();
    copy.include(this);
    return copy;
  }

  /** 53 of the 64 bits, as a key for a Map. */
  get key(): number {
    return (this.high >>> 11) * 2 ** 32 + (this.low >>> 0);
  }
}

/** The first place of each kind of state. RAM takes the places below, one for each word. */
export const HashSlot = {
  cpus: 0x1000_0000,
  tlbs: 0x1100_0000,
  scheduler: 0x1200_0000,
  departures: 0x1f00_0000,
  ledger: 0x2000_0000,
} as const;
