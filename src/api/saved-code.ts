// Most of a short run goes on translating the kernel and checking its spinlock, and the next run needs the same again.
import { deserialize, serialize } from "node:v8";
import { translations } from "../arch/index.ts";
import { readCached, writeCached } from "../cache-files.ts";
import { knownSpinlocks, type SpinlockModel } from "../guest/spinlock-model.ts";
import type { System } from "../system.ts";
import { hashOf } from "../tree/cache.ts";
import { codeStamp } from "../version.ts";

interface Saved {
  code: typeof translations.used;
  spinlocks: SpinlockModel[];
}

/**
 * Takes in what is saved for a kernel, and returns the function that saves what has been used since. `use` names what
 * the kernel is run for, since each use needs other code. Every result is the same with nothing saved.
 */
export function openSavedCode(kernel: Uint8Array, use: string, stamp = codeStamp()): () => void {
  const key = hashOf([stamp, process.version, kernel, use]);
  const file = readCached("code", key);
  const saved = file && (deserialize(file) as Saved);
  const spinlocks = knownSpinlocks(kernel);
  translations.load(saved?.code ?? []);
  saved?.spinlocks.forEach((model, cpus) => (spinlocks[cpus] ??= model));
  return () => {
    if (translations.hasGrown)
      writeCached("code", key, serialize({ code: translations.used, spinlocks } satisfies Saved));
  };
}

export async function withSavedCode<T>({ kernel }: System, use: string, work: () => Promise<T>): Promise<T> {
  const save = openSavedCode(kernel, use);
  const result = await work();
  save();
  return result;
}
