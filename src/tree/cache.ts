import { createHash, randomUUID } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { pack, unpack } from "msgpackr";
import { cacheDir } from "../cache-dir.ts";
import { usedPart } from "../zeros.ts";

/** Raise this when an entry's shape changes. */
const FORMAT = 1;
const CHECKSUM_BYTES = 32;
const HOUR = 3_600_000;
const MAX_AGE = 30 * 24 * HOUR;
const MAX_BYTES = 2 ** 31;

export function hashOf(parts: Iterable<string | Uint8Array>): string {
  const hash = createHash("sha256").update(`${FORMAT}`);
  for (const part of parts) hash.update(`\0${part.length}\0`).update(part);
  return hash.digest("hex");
}

/**
 * The value stored under `key`, or else what `make` gives. An entry is one checksummed file that
 * appears by a rename, so processes need no lock: at worst two of them do the same work.
 */
export async function cached<T>(key: string, make: () => Promise<T>): Promise<T> {
  const folder = join(cacheDir(), "builds");
  const stored = load<T>(join(folder, key));
  if (stored !== undefined) return stored;
  const value = await make();
  try {
    fs.mkdirSync(folder, { recursive: true });
    store(join(folder, key), value);
    prune(folder);
  } catch {
    // A cache that is full or read-only costs time, and nothing else.
  }
  return value;
}

function checksum(body: Uint8Array): Buffer {
  return createHash("sha256").update(body).digest();
}

function load<T>(path: string): T | undefined {
  let value: T | undefined;
  try {
    const entry = fs.readFileSync(path);
    const body = entry.subarray(CHECKSUM_BYTES);
    if (checksum(body).equals(entry.subarray(0, CHECKSUM_BYTES))) value = unpack(body) as T;
    fs.utimesSync(path, new Date(), new Date());
  } catch {
    // Missing, damaged or read-only.
  }
  return value;
}

function store(path: string, value: unknown): void {
  const body = pack(value);
  const partial = `${path}.${randomUUID()}.partial`;
  try {
    fs.writeFileSync(partial, Buffer.concat([checksum(body), body]));
    fs.renameSync(partial, path);
  } finally {
    fs.rmSync(partial, { force: true });
  }
}

/** Drops what has not been used for a month, then the least recently used beyond the size limit. */
function prune(folder: string): void {
  const entries = fs.readdirSync(folder).flatMap((name) => {
    const stats = /^[0-9a-f]{64}\b/.test(name) && fs.statSync(join(folder, name), { throwIfNoEntry: false });
    return stats ? [{ name, size: stats.size, age: Date.now() - stats.mtimeMs }] : [];
  });
  let total = 0;
  for (const { name, size, age } of entries.sort((a, b) => a.age - b.age)) {
    total += size;
    if (total > MAX_BYTES || age > (name.endsWith(".partial") ? HOUR : MAX_AGE)) {
      fs.rmSync(join(folder, name), { force: true });
    }
  }
}

/** A disk image without its trailing zeros, which are most of it. */
export interface SparseImage {
  data: Uint8Array;
  size: number;
}

export function toSparse(image: Uint8Array): SparseImage {
  return { data: usedPart(image), size: image.length };
}

/** It is shared, so that a worker is given it without a copy, which would fill in the zeros. */
export function fromSparse({ data, size }: SparseImage): Uint8Array {
  const image = new Uint8Array(new SharedArrayBuffer(size));
  image.set(data);
  return image;
}
