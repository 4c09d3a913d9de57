import { createHash } from "node:crypto";
import { pack, unpack } from "msgpackr";
import { readCached, writeCached } from "../cache-files.ts";
import { usedPart } from "../zeros.ts";

/** Raise this when an entry's shape changes. */
const FORMAT = 1;

export function hashOf(parts: Iterable<string | Uint8Array>): string {
  const hash = createHash("sha256").update(`${FORMAT}`);
  for (const part of parts) hash.update(`\0${part.length}\0`).update(part);
  return hash.digest("hex");
}

/** The value stored under `key`, or else what `make` gives. */
export async function cached<T>(key: string, make: () => Promise<T>): Promise<T> {
  const stored = readCached("builds", key);
  if (stored) return unpack(stored) as T;
  const value = await make();
  writeCached("builds", key, pack(value));
  return value;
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
