// A submission can hold any file, a saved result too. Only those that were signed with this user's key are believed.
import { createHmac, randomBytes, randomUUID } from "node:crypto";
import { existsSync, linkSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { isAbsolute, join } from "node:path";
import { cacheDir } from "../../cache-dir.ts";

const KEY_BYTES = 32;

function stateDir(): string {
  const { XDG_STATE_HOME: given } = process.env;
  return join(given && isAbsolute(given) ? given : join(homedir(), ".local", "state"), "xv6-explore");
}

function keyIn(folder: string): Buffer {
  const file = join(folder, "key");
  if (!existsSync(file)) {
    const draft = `${file}.${randomUUID()}`;
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    writeFileSync(draft, randomBytes(KEY_BYTES), { mode: 0o600 });
    try {
      // A link never replaces a file, so shards that start together all end up with the first one's key.
      linkSync(draft, file);
    } catch {
      // Some file systems have no links.
      if (!existsSync(file)) renameSync(draft, file);
    }
    rmSync(draft, { force: true });
  }
  const key = readFileSync(file);
  if (key.length !== KEY_BYTES) throw new Error(`${file} is damaged`);
  return key;
}

function ownKey(): Buffer {
  try {
    return keyIn(stateDir());
  } catch {
    return keyIn(cacheDir());
  }
}

/** Throws if there is nowhere to keep a key. */
export function signatureOf(value: unknown): string {
  return createHmac("sha256", ownKey()).update(JSON.stringify(value)).digest("hex");
}
