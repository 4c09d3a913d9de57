import type { Transform } from "node:stream";
import tar from "tar-stream";
import { UserError } from "../../errors.ts";
import { inWords, LIMITS } from "../limits.ts";
import { type Range, through } from "./bytes.ts";
import { asRaw, type Header } from "./headers.ts";

/** What tar-stream gives, beyond what it declares. */
interface Member {
  header: tar.Header & { byteOffset: number; pax: Record<string, string> | null };
  resume(): void;
}

const KINDS: Record<string, Header["kind"] | undefined> = {
  file: "file",
  "contiguous-file": "file",
  directory: "folder",
  symlink: "symlink",
  link: "hard link",
};

/** Reads no more than `most` bytes, and stops at the first header that would need more. */
export async function* tarHeaders(name: string, range: Range, most: number): AsyncGenerator<Header> {
  const tooLarge = new UserError(`${name} is too large: it unpacks to over ${inWords(most)}`);
  let claimed = 0;
  async function* bounded(): AsyncGenerator<Buffer> {
    let bytes = 0;
    for await (const chunk of range(0, Infinity)) {
      if ((bytes += chunk.length) > most) throw tooLarge;
      if (bytes > claimed + LIMITS.paddingBytes)
        throw new UserError(
          `${name} is too large: it has over ${inWords(LIMITS.paddingBytes)} that belong to no file`,
        );
      yield chunk;
    }
  }
  const parser = tar.extract({ filenameEncoding: "latin1", allowUnknownFormat: true } as object);

  for await (const member of through<Member>(bounded(), parser as unknown as Transform)) {
    const { type, size, mode, byteOffset: offset, linkname, pax } = member.header;
    if ((claimed = offset + size) > most) throw tooLarge;
    member.resume();
    const sparseName = pax?.["GNU.sparse.name"];
    // GNU's own sparse files have a type that tar-stream does not know.
    const isSparse = type === null || sparseName !== undefined || pax?.["GNU.sparse.size"] !== undefined;
    const kind = isSparse ? "file" : KINDS[type];
    if (kind === undefined) continue;
    const unicodeName = sparseName ?? pax?.path;
    async function* content(): AsyncGenerator<Buffer> {
      if (isSparse) throw new Error("it is stored as a sparse file: make the tar again without --sparse");
      yield* range(offset, offset + size);
    }
    yield {
      name: unicodeName ? asRaw(unicodeName) : member.header.name,
      kind,
      target: pax?.linkpath ? asRaw(pax.linkpath) : (linkname ?? ""),
      entry: { content, size, offset, mayRun: (mode & 0o100) !== 0 },
    };
  }
}
