// Files that can be made again. Each is checksummed and appears by a rename, so processes need no lock: at worst two of
// them do the same work.
import { createHash, randomUUID } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { cacheDir } from "./cache-dir.ts";

const CHECKSUM_BYTES = 32;
const HOUR = 3_600_000;
const MAX_AGE = 30 * 24 * HOUR;

/** The folders of the cache, and the most bytes in each. */
const CAPS = { builds: 2 ** 31, code: 2 ** 28 };

type Folder = keyof typeof CAPS;

const checksum = (body: Uint8Array): Buffer => createHash("sha256").update(body).digest();

/** Undefined if it is missing or damaged. A key is 64 hexadecimal digits. */
export function readCached(folder: Folder, key: string): Buffer | undefined {
  const path = join(cacheDir(), folder, key);
  let body: Buffer | undefined;
  try {
    const entry = fs.readFileSync(path);
    if (checksum(entry.subarray(CHECKSUM_BYTES)).equals(entry.subarray(0, CHECKSUM_BYTES)))
      body = entry.subarray(CHECKSUM_BYTES);
    fs.utimesSync(path, new Date(), new Date());
  } catch {
    // Missing or read-only.
  }
  return body;
}

export function writeCached(folder: Folder, key: string, body: Uint8Array): void {
  const path = join(cacheDir(), folder, key);
  const partial = `${path}.${randomUUID()}.partial`;
  try {
    fs.mkdirSync(join(cacheDir(), folder), { recursive: true });
    try {
      fs.writeFileSync(partial, Buffer.concat([checksum(body), body]));
      fs.renameSync(partial, path);
    } finally {
      fs.rmSync(partial, { force: true });
    }
    prune(join(cacheDir(), folder), CAPS[folder]);
  } catch {
    // A cache that is full or read-only costs time, and nothing else.
  }
}

/** Drops what has not been used for a month, then the least recently used beyond the cap. */
function prune(folder: string, cap: number): void {
  const entries = fs.readdirSync(folder).flatMap((name) => {
    const stats = /^[0-9a-f]{64}\b/.test(name) && fs.statSync(join(folder, name), { throwIfNoEntry: false });
    return stats ? [{ name, size: stats.size, age: Date.now() - stats.mtimeMs }] : [];
  });
  let total = 0;
  for (const { name, size, age } of entries.sort((a, b) => a.age - b.age)) {
    total += size;
    if (total > cap || age > (name.endsWith(".partial") ? HOUR : MAX_AGE)) {
      fs.rmSync(join(folder, name), { force: true });
    }
  }
}
