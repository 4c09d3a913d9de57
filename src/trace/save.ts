import { randomUUID } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { UserError } from "../errors.ts";
import { encodeTrace } from "./format/encode.ts";
import { causeOf } from "./read-file.ts";
import { TRACE_EXTENSION, type Trace } from "./trace.ts";

const DRAFT = /^\.xv6trace-[0-9a-f-]{36}\.tmp$/;
/** A draft this old was left by a process that was killed. */
const ABANDONED_MS = 60_000;

/**
 * Writes `STEM.xv6trace`, or `STEM-2.xv6trace` and so on where another trace has the name, and returns its path.
 * The file appears whole or not at all. If the very same trace is there already, that is the one returned.
 */
export function saveTrace(trace: Trace, outDir: string, stem: string): string {
  const bytes = encodeTrace(trace);
  const safeStem =
    stem
      .replace(/[^\w.-]+/g, "_")
      .replace(/^[.-]+/, "")
      .slice(0, 100) || "trace";
  const draft = join(outDir, `.xv6trace-${randomUUID()}.tmp`);
  try {
    fs.mkdirSync(outDir, { recursive: true });
    removeAbandonedDrafts(outDir);
    fs.writeFileSync(draft, bytes, { flag: "wx" });
    for (let number = 1; ; number++) {
      const file = join(outDir, `${safeStem}${number > 1 ? `-${number}` : ""}${TRACE_EXTENSION}`);
      if (publish(draft, file) || holds(file, bytes)) return file;
    }
  } catch (error) {
    throw new UserError(`Cannot write a trace in ${outDir}: ${causeOf(error)}.`);
  } finally {
    if (fs.existsSync(draft)) fs.rmSync(draft);
  }
}

/** False if the name is taken. Unlike a rename, a link never replaces a file. */
function publish(draft: string, file: string): boolean {
  const isTaken = (error: unknown): boolean => (error as NodeJS.ErrnoException).code === "EEXIST";
  try {
    fs.linkSync(draft, file);
    return true;
  } catch (error) {
    if (isTaken(error)) return false;
  }
  // Some file systems have no links. There the name is claimed first.
  try {
    fs.writeFileSync(file, "", { flag: "wx" });
  } catch (error) {
    if (isTaken(error)) return false;
    throw error;
  }
  fs.renameSync(draft, file);
  return true;
}

function holds(file: string, bytes: Buffer): boolean {
  try {
    return fs.statSync(file).size === bytes.length && fs.readFileSync(file).equals(bytes);
  } catch {
    return false;
  }
}

function removeAbandonedDrafts(dir: string): void {
  for (const name of fs.readdirSync(dir).filter((each) => DRAFT.test(each))) {
    try {
      if (Date.now() - fs.statSync(join(dir, name)).mtimeMs > ABANDONED_MS) fs.rmSync(join(dir, name));
    } catch {
      // Another process got there first, or it is another user's.
    }
  }
}
