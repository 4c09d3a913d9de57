// Listing an archive. Nothing of it is ever written to the disk.
import { UserError } from "../../errors.ts";
import { inWords, LIMITS } from "../limits.ts";
import type { Entry, Listing } from "../listing.ts";
import { chunksOfFile, reasonOf } from "../walk.ts";
import { contentOf, joined, type Range, rangeOfBuffer, rangeOfGzip } from "./bytes.ts";
import { formatOf, START_BYTES } from "./forms.ts";
import { type Header, listingOf } from "./headers.ts";

const ADVICE = "only zip, tar and tar.gz can be read";

async function rangeOf(name: string, entry: Entry): Promise<Range> {
  const { content, size, fault } = entry;
  if (fault) throw new UserError(`${name} ${fault}`);
  if (Buffer.isBuffer(content)) return (start, end) => chunksOfFile(content, start, Math.min(end, size));
  if (size > LIMITS.innerArchiveBytes) {
    const limit = inWords(LIMITS.innerArchiveBytes);
    throw new UserError(`${name} is too large for an archive within another: over ${limit}`);
  }
  return rangeOfBuffer(await contentOf(name, entry));
}

async function* headersOf(name: string, range: Range, size: number): AsyncGenerator<Header> {
  const format = formatOf(await joined(range(0, START_BYTES)));
  if (size === 0) throw new UserError(`${name} is an empty file`);
  // A zip may start with anything, as one that unpacks itself does, and the oldest tars have no mark.
  if (format === "zip" || (!format && /\.zip$/i.test(name))) {
    yield* (await import("./zip.ts")).zipHeaders(name, range, size);
  } else if (format === "gzip") {
    const most = LIMITS.unpackedBytes + LIMITS.gzipRatio * size;
    yield* (await import("./tar.ts")).tarHeaders(name, rangeOfGzip(range, size), most);
  } else if (format === "tar" || (!format && /\.(tar|tgz|gz)$/i.test(name))) {
    yield* (await import("./tar.ts")).tarHeaders(name, range, Infinity);
  } else {
    const kind = format ?? name.slice(name.lastIndexOf(".") + 1).replace(/rar/i, "RAR");
    throw new UserError(`${name} is ${kind === "xz" ? "an" : "a"} ${kind} archive: ${ADVICE}`);
  }
}

/** `nesting` counts the archives around this one. */
export async function openArchive(
  name: string,
  entry: Entry,
  nesting: number,
  signal?: AbortSignal,
): Promise<Listing> {
  if (nesting >= LIMITS.nesting)
    throw new UserError(`${name} is nested too deeply: over ${LIMITS.nesting} archives within one another`);
  const range = await rangeOf(name, entry);
  let isListed = false;
  // A listing may be kept for later calls, which have signals of their own.
  const stoppable: Range = async function* (start, end) {
    for await (const chunk of range(start, end)) {
      if (!isListed) signal?.throwIfAborted();
      yield chunk;
    }
  };
  try {
    return await listingOf(name, nesting + 1, headersOf(name, stoppable, entry.size));
  } catch (error) {
    signal?.throwIfAborted();
    // A broken install is no fault of the archive.
    if (error instanceof UserError || (error as NodeJS.ErrnoException).code === "ERR_MODULE_NOT_FOUND")
      throw error;
    const reason = reasonOf(error).split(". ")[0];
    if ((error as NodeJS.ErrnoException).syscall) throw new UserError(`cannot read ${name}: ${reason}`);
    if (/encryption/.test(reason))
      throw new UserError(`${name} is encrypted: make it again without a password`);
    throw new UserError(`${name} is damaged, cut short or not an archive (${reason})`);
  } finally {
    isListed = true;
  }
}
