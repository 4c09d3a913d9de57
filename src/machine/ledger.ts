import { Hash, lowTerm, HashSlot } from "./hash.ts";

interface Revertible {
  revert(key: number, old: unknown): void;
}

export interface LedgerMark {
  length: number;
  hash: Hash;
}

/**
 * State outside RAM and the CPUs (devices, disks, whatever a detector remembers) that must go back with a
 * snapshot and count in the state hash. Anything kept in one of its containers does both.
 */
export class Ledger {
  readonly hash = new Hash();
  private recording = false;
  private readonly owners: Revertible[] = [];
  private readonly keys: number[] = [];
  private readonly olds: unknown[] = [];
  private nextPlace: number = HashSlot.ledger;

  /** 32-bit words: new ones, or an existing array taken over. */
  words(storage: number | Int32Array): Words {
    const array = typeof storage === "number" ? new Int32Array(storage) : storage;
    return new Words(this, array, this.reserve(array.length));
  }

  /**
   * One immutable value. Without `hashOf` it is left out of the hash, which is right only for what follows
   * from other state or is merely shown in a report.
   */
  cell<T>(initial: T, hashOf?: (value: T) => number): Cell<T> {
    return new Cell(this, initial, this.reserve(1), hashOf);
  }

  /** Immutable values by 32-bit key. Without `hashOf` they are left out of the hash. */
  table<T>(hashOf?: (value: T) => number): Table<T> {
    return new Table(this, this.reserve(1), hashOf);
  }

  mark(): LedgerMark {
    this.recording = true;
    return { length: this.owners.length, hash: this.hash.copy() };
  }

  rewind(mark: LedgerMark): void {
    while (this.owners.length > mark.length) this.owners.pop()!.revert(this.keys.pop()!, this.olds.pop());
    this.hash.set(mark.hash.low, mark.hash.high);
  }

  /** Forgets every mark. */
  commit(): void {
    this.owners.length = this.keys.length = this.olds.length = 0;
  }

  record(owner: Revertible, key: number, old: unknown): void {
    if (!this.recording) return;
    this.owners.push(owner);
    this.keys.push(key);
    this.olds.push(old);
  }

  private reserve(count: number): number {
    this.nextPlace += count;
    return this.nextPlace - count;
  }
}

export class Words {
  /** For reading only. */
  readonly values: Int32Array;
  private readonly ledger: Ledger;
  private readonly place: number;

  constructor(ledger: Ledger, values: Int32Array, place: number) {
    this.ledger = ledger;
    this.values = values;
    this.place = place;
  }

  get(index: number): number {
    return this.values[index];
  }

  set(index: number, value: number): void {
    const old = this.values[index];
    if (old === (value | 0)) return;
    this.ledger.record(this, index, old);
    this.ledger.hash.remove(this.place + index, old);
    this.ledger.hash.add(this.place + index, value | 0);
    this.values[index] = value;
  }

  revert(index: number, old: unknown): void {
    this.values[index] = old as number;
  }
}

export class Cell<T> {
  private current: T;
  private readonly ledger: Ledger;
  private readonly place: number;
  private readonly hashOf?: (value: T) => number;

  constructor(ledger: Ledger, initial: T, place: number, hashOf?: (value: T) => number) {
    this.ledger = ledger;
    this.current = initial;
    this.place = place;
    this.hashOf = hashOf;
  }

  get value(): T {
    return this.current;
  }

  set value(value: T) {
    if (value === this.current) return;
    this.ledger.record(this, 0, this.current);
    if (this.hashOf) {
      this.ledger.hash.remove(this.place, this.hashOf(this.current));
      this.ledger.hash.add(this.place, this.hashOf(value));
    }
    this.current = value;
  }

  revert(_key: number, old: unknown): void {
    this.current = old as T;
  }
}

export class Table<T> {
  /** Keys are never deleted: they come and go all the time, and a Map that loses keys keeps being rebuilt. */
  private readonly map = new Map<number, T | undefined>();
  private count = 0;
  private readonly ledger: Ledger;
  private readonly place: number;
  private readonly hashOf?: (value: T) => number;
  /** Told of each key that changes, by a write or by a rewind, so that caches can follow. */
  onChange?: (key: number, value: T | undefined) => void;

  constructor(ledger: Ledger, place: number, hashOf?: (value: T) => number) {
    this.ledger = ledger;
    this.place = place;
    this.hashOf = hashOf;
  }

  get size(): number {
    return this.count;
  }

  get(key: number): T | undefined {
    return this.map.get(key);
  }

  /** In no particular order: a rewind may change it. */
  *entries(): IterableIterator<[number, T]> {
    for (const [key, value] of this.map) if (value !== undefined) yield [key, value];
  }

  /** Setting `undefined` removes the key. */
  set(key: number, value: T | undefined): void {
    const old = this.map.get(key);
    if (old === value) return;
    this.ledger.record(this, key, old);
    if (this.hashOf) {
      const place = lowTerm(this.place, key);
      if (old !== undefined) this.ledger.hash.remove(place, this.hashOf(old));
      if (value !== undefined) this.ledger.hash.add(place, this.hashOf(value));
    }
    this.revert(key, value);
  }

  revert(key: number, value: unknown): void {
    this.count += Number(value !== undefined) - Number(this.map.get(key) !== undefined);
    this.map.set(key, value as T | undefined);
    this.onChange?.(key, value as T | undefined);
  }
}

export function hashText(text: string, seed = 0): number {
  let hash = seed;
  for (let i = 0; i < text.length; i++) hash = lowTerm(text.charCodeAt(i) + 1, hash);
  return hash;
}
