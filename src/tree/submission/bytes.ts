// Reading parts of a file, of a buffer or of a gzip stream, without holding the rest.
import { Readable, type Transform } from "node:stream";
import { createGunzip } from "node:zlib";
import { UserError } from "../../errors.ts";
import type { Chunks, Entry } from "../listing.ts";
import { chunksOfFile, copyUnlessZero, reasonOf } from "../walk.ts";

export type Range = (start: number, end: number) => Chunks;

const CHUNK_BYTES = 1 << 16;
const MOST_CURSORS = 64;

export function rangeOfBuffer(buffer: Buffer): Range {
  return function* (start, end) {
    for (let at = start; at < Math.min(end, buffer.length); at += CHUNK_BYTES)
      yield buffer.subarray(at, Math.min(end, at + CHUNK_BYTES));
  };
}

/** Feeds chunks to a decompressor or a parser, and stops both when the reader does. */
export async function* through<Out>(chunks: Chunks, stream: Transform): AsyncGenerator<Out> {
  const source = Readable.from(chunks, { objectMode: false });
  source.on("error", (error) => stream.destroy(error)).pipe(stream);
  try {
    yield* stream;
  } finally {
    source.destroy();
  }
}

interface Cursor {
  chunks: AsyncGenerator<Buffer>;
  /** What it has unpacked and not yet passed, and where that starts. */
  rest: Buffer;
  at: number;
}

/**
 * A gzip stream can only be read forwards. So each read leaves its cursor where it stopped, and takes the nearest one
 * behind it: n submissions cost a few passes if they are in order, and some multiple of √n if they are shuffled.
 */
export function rangeOfGzip(packed: Range, size: number): Range {
  const cursors: Cursor[] = [];
  // A waiting cursor must not keep a file open.
  async function* source(): AsyncGenerator<Buffer> {
    for (let at = 0; at < size; at += CHUNK_BYTES) yield await joined(packed(at, at + CHUNK_BYTES));
  }
  return async function* (start, end) {
    const nearest = cursors.sort((a, b) => b.at - a.at).findIndex(({ at }) => at <= start);
    const cursor: Cursor =
      nearest >= 0
        ? cursors.splice(nearest, 1)[0]
        : {
            chunks: through(source(), createGunzip({ chunkSize: CHUNK_BYTES })),
            rest: Buffer.alloc(0),
            at: 0,
          };
    while (cursor.at < end) {
      if (cursor.rest.length === 0) {
        const { done, value } = await cursor.chunks.next();
        if (done) return;
        cursor.rest = value;
      }
      const isWanted = cursor.at >= start;
      const chunk = cursor.rest.subarray(0, (isWanted ? end : start) - cursor.at);
      cursor.rest = cursor.rest.subarray(chunk.length);
      cursor.at += chunk.length;
      if (isWanted) yield chunk;
    }
    if (cursors.push(cursor) > MOST_CURSORS) void cursors.shift()?.chunks.return(undefined);
  };
}

/** The chunks as one buffer, or their first `most` bytes. */
export async function joined(chunks: Chunks, most = Infinity): Promise<Buffer> {
  const parts: Buffer[] = [];
  let length = 0;
  for await (const chunk of chunks) {
    parts.push(chunk);
    if ((length += chunk.length) > most) break;
  }
  return Buffer.concat(parts, Math.min(length, most));
}

function chunksOf({ content, size }: Entry): Chunks {
  return Buffer.isBuffer(content) ? chunksOfFile(content, 0, size) : content();
}

/** The start of a file, or nothing if it cannot be read. Whoever needs all of it will hear why. */
export function startOf(entry: Entry, bytes: number): Promise<Buffer> {
  if (entry.fault) return Promise.resolve(Buffer.alloc(0));
  return joined(chunksOf(entry), bytes).catch(() => Buffer.alloc(0));
}

/** All of a file. The caller has checked its size, so it is not allowed to be any larger. */
export async function contentOf(name: string, entry: Entry): Promise<Buffer> {
  const whole = Buffer.alloc(entry.size);
  let at = 0;
  try {
    for await (const chunk of chunksOf(entry)) {
      if (at + chunk.length > entry.size) throw new Error("it is damaged: larger than its header says");
      copyUnlessZero(chunk, whole, at);
      at += chunk.length;
    }
    if (at < entry.size) throw new Error("it is damaged: cut short");
  } catch (error) {
    const isZlibs = (error as NodeJS.ErrnoException).code?.startsWith("Z_");
    throw new UserError(`cannot read ${name}: ${isZlibs ? "it is damaged: " : ""}${reasonOf(error)}`);
  }
  return whole;
}

export function frontToBack(entries: Iterable<[string, Entry]>): [string, Entry][] {
  return [...entries].sort(([, a], [, b]) => a.offset - b.offset);
}
