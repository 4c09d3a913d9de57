/**
 * The file that holds the built bundled kernel and each of its seeded bugs.
 *
 * It is one Brotli stream of: the length of an index (4 bytes, little-endian), the index as JSON,
 * and the contents of every distinct file, back to back. The variants differ little, so one stream
 * compresses them far better than one each would.
 */
import { createHash } from "node:crypto";
import { brotliCompressSync, brotliDecompressSync, constants } from "node:zlib";
import { ToolError } from "../errors.ts";
import type { System } from "../system.ts";

const FORMAT_VERSION = 1;
const LENGTH_BYTES = 4;

/** The variant with no bug. */
export const PLAIN = "";

/** A variant's other disk, with the programs and sources that only it has, is kept under this name. */
export const labsOf = (variant: string): string => `${variant}/labs`;

export type Build = Omit<System, "name">;

/** A file's place among the contents. Trailing zeros are not stored: `size` restores them. */
type Span = [offset: number, stored: number, size: number];

interface Variant {
  bootDisk: Span;
  fileDisk: Span;
  kernel: Span;
  programs: Record<string, Span>;
  sources: Record<string, Span>;
}

interface Index {
  version: number;
  sourceHash: string;
  variants: Record<string, Variant>;
}

export interface Bundle {
  /** The hash of the sources that it was built from. */
  sourceHash: string;
  /** A fresh copy of one variant, or undefined if there is none of that name. */
  build(variant: string): Build | undefined;
}

function mapValues<From, To>(record: Record<string, From>, change: (value: From) => To): Record<string, To> {
  return Object.fromEntries(Object.entries(record).map(([key, value]) => [key, change(value)]));
}

export function packBundle(sourceHash: string, builds: Record<string, Build>): Uint8Array {
  const contents: Uint8Array[] = [];
  const spans = new Map<string, Span>();
  let offset = 0;

  const store = (file: Uint8Array): Span => {
    const key = createHash("sha256").update(file).digest("hex");
    let span = spans.get(key);
    if (!span) {
      const stored = file.findLastIndex((byte) => byte !== 0) + 1;
      span = [offset, stored, file.length];
      spans.set(key, span);
      contents.push(file.subarray(0, stored));
      offset += stored;
    }
    return span;
  };

  const variants = mapValues(builds, (build) => ({
    bootDisk: store(build.bootDisk),
    fileDisk: store(build.fileDisk),
    kernel: store(build.kernel),
    programs: mapValues(build.programs, store),
    sources: mapValues(build.sources, (text) => store(Buffer.from(text))),
  }));
  const index: Index = { version: FORMAT_VERSION, sourceHash, variants };
  const indexBytes = Buffer.from(JSON.stringify(index));
  const length = Buffer.alloc(LENGTH_BYTES);
  length.writeUInt32LE(indexBytes.length);
  return brotliCompressSync(Buffer.concat([length, indexBytes, ...contents]), {
    params: { [constants.BROTLI_PARAM_LGWIN]: 23, [constants.BROTLI_PARAM_QUALITY]: 10 },
  });
}

export function openBundle(packed: Uint8Array): Bundle {
  // One chunk that is big enough for it all saves joining hundreds of small ones.
  const bytes = brotliDecompressSync(packed, { chunkSize: 8 << 20 });
  const contentsStart = LENGTH_BYTES + bytes.readUInt32LE(0);
  const index = JSON.parse(bytes.toString("utf8", LENGTH_BYTES, contentsStart)) as Index;
  if (index.version !== FORMAT_VERSION) {
    throw new ToolError(`the bundled kernel has format ${index.version}, not ${FORMAT_VERSION}`);
  }

  const file = ([offset, stored, size]: Span): Uint8Array => {
    const copy = new Uint8Array(size);
    copy.set(bytes.subarray(contentsStart + offset, contentsStart + offset + stored));
    return copy;
  };
  const decoder = new TextDecoder();

  return {
    sourceHash: index.sourceHash,
    build(name) {
      const variant = Object.hasOwn(index.variants, name) ? index.variants[name] : undefined;
      if (!variant) return undefined;
      return {
        bootDisk: file(variant.bootDisk),
        fileDisk: file(variant.fileDisk),
        kernel: file(variant.kernel),
        programs: mapValues(variant.programs, file),
        sources: mapValues(variant.sources, (span) => decoder.decode(file(span))),
      };
    },
  };
}
