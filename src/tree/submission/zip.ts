import { createInflateRaw } from "node:zlib";
import crc32 from "crc-32";
import yauzl from "yauzl";
import { isClutter } from "../file-kinds.ts";
import { LIMITS } from "../limits.ts";
import { type Entry, tooManyEntries } from "../listing.ts";
import { joined, type Range, startOf, through } from "./bytes.ts";
import { asRaw, type Header } from "./headers.ts";

const STORED = 0;
const DEFLATED = 8;
const UNICODE_PATH_FIELD = 0x7075;
const UTF8_FLAG = 0x800;
const LOCAL_HEADER_BYTES = 30;
const Mode = { kind: 0o170000, symlink: 0o120000, run: 0o100 };
const MOST_TARGET_BYTES = 1024;

class Reader extends yauzl.RandomAccessReader {
  readonly #range: Range;

  constructor(range: Range) {
    super();
    this.#range = range;
  }

  override read(
    buffer: Buffer,
    offset: number,
    length: number,
    position: number,
    done: (error: Error | null, bytesRead?: number) => void,
  ): void {
    joined(this.#range(position, position + length)).then(
      (bytes) => done(null, bytes.copy(buffer, offset)),
      done,
    );
  }
}

function nameOf({ fileNameRaw, extraFields }: yauzl.Entry): string {
  const raw = fileNameRaw.toString("latin1");
  if (!extraFields.some(({ id }) => id === UNICODE_PATH_FIELD)) return raw;
  const name = yauzl.getFileNameLowLevel(UTF8_FLAG, fileNameRaw, extraFields, true);
  return name.includes("\ufffd") ? raw : asRaw(name);
}

function faultOf(record: yauzl.Entry): string | undefined {
  if (record.isEncrypted()) return "is encrypted: make the zip again without a password";
  return [STORED, DEFLATED].includes(record.compressionMethod) || record.uncompressedSize === 0
    ? undefined
    : "is compressed by a method other than Deflate: make the zip again with the usual settings";
}

export async function* zipHeaders(name: string, range: Range, size: number): AsyncGenerator<Header> {
  // Sizes and names are checked entry by entry, so that one student's cannot spoil a whole download.
  const options = { autoClose: false, decodeStrings: false, validateEntrySizes: false };
  const zip = await yauzl.fromRandomAccessReaderPromise(new Reader(range), size, options);
  if (zip.entryCount > LIMITS.headers) throw tooManyEntries(name, LIMITS.headers);

  /** It keeps a few numbers, where a record may hold 200 KB. */
  const entryOf = (record: yauzl.Entry): Entry => {
    const { relativeOffsetOfLocalHeader, compressedSize, uncompressedSize, compressionMethod } = record;
    const { crc32: expected, externalFileAttributes } = record;
    async function* content(): AsyncGenerator<Buffer> {
      if (uncompressedSize === 0 && expected === 0) return;
      const place = { relativeOffsetOfLocalHeader, compressedSize } as yauzl.Entry;
      const { fileDataStart } = await zip.readLocalFileHeaderPromise(place, { minimal: true }).catch(() => {
        throw new Error("it is damaged: it is not where the zip says");
      });
      const packed = range(fileDataStart, fileDataStart + compressedSize);
      let sum = 0;
      for await (const chunk of compressionMethod === STORED
        ? packed
        : through<Buffer>(packed, createInflateRaw())) {
        sum = crc32.buf(chunk, sum);
        yield chunk;
      }
      if (sum >>> 0 !== expected) throw new Error("it is damaged: its checksum is wrong");
    }
    const mayRun = ((externalFileAttributes >>> 16) & Mode.run) !== 0;
    return { content, size: uncompressedSize, offset: relativeOffsetOfLocalHeader, mayRun };
  };

  // Entries that share their data are how a small zip claims to hold terabytes, or takes hours to read.
  const spans: { entry: Entry; end: number }[] = [];
  for await (const record of zip.eachEntry()) {
    const entry = Object.assign(entryOf(record), { fault: faultOf(record) });
    const isLink = ((record.externalFileAttributes >>> 16) & Mode.kind) === Mode.symlink;
    if (isLink && record.compressedSize > 2 * MOST_TARGET_BYTES) continue;
    const target = isLink ? (await startOf(entry, MOST_TARGET_BYTES)).toString("latin1") : "";
    const header: Header = { name: nameOf(record), kind: isLink ? "symlink" : "file", target, entry };
    if (!isClutter(header.name))
      spans.push({ entry, end: entry.offset + LOCAL_HEADER_BYTES + record.compressedSize });
    yield header;
  }
  spans.sort((a, b) => a.entry.offset - b.entry.offset);
  spans.forEach(({ entry, end }, i) => {
    if (end > (spans[i + 1]?.entry.offset ?? size))
      entry.fault = "overlaps another entry: the zip is damaged";
  });
}
