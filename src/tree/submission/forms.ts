// Whether a file is an archive or a patch, by its name or by how it starts.
import { ARCHIVE, DOCUMENT, isCode, PATCH } from "../file-kinds.ts";
import type { Entry, Listing } from "../listing.ts";
import { isNamedAsProduct } from "../prepare.ts";
import { frontToBack, startOf } from "./bytes.ts";
import { decodeText } from "../text.ts";

export type Form = "archive" | "patch";

export const START_BYTES = 4096;
const MOST_SNIFFED = 2000;
const MAGIC = {
  zip: /^504b(0304|0506|0708)/,
  gzip: /^1f8b/,
  tar: /^.{514}7573746172/,
  RAR: /^526172211a07/,
  "7z": /^377abcaf271c/,
  xz: /^fd377a585a00/,
  bzip2: /^425a683.314159/,
  zstd: /^28b52ffd/,
};
const PATCH_START = /^(From [0-9a-f]{40} |diff -|Index: |Only in .*: |--- .*\r?\n\+\+\+ )/;

export function formatOf(start: Buffer): keyof typeof MAGIC | undefined {
  const hex = start.toString("hex", 0, 512);
  return (Object.keys(MAGIC) as (keyof typeof MAGIC)[]).find((format) => MAGIC[format].test(hex));
}

/** Content outranks the name, since a file may have been renamed to get past an upload form. */
export async function formOf(path: string, entry: Entry): Promise<Form | undefined> {
  const start = await startOf(entry, START_BYTES);
  if (formatOf(start)) return "archive";
  return PATCH_START.test(decodeText(start).toString("latin1")) ? "patch" : formByName(path);
}

function formByName(path: string): Form | undefined {
  return ARCHIVE.test(path) ? "archive" : PATCH.test(path) ? "patch" : undefined;
}

/** The archives and patches in a listing. Only files whose names say nothing are looked into. */
export async function formsIn({ files }: Listing): Promise<Map<string, Form>> {
  const forms = new Map<string, Form>();
  let sniffs = MOST_SNIFFED;
  for (const [path, entry] of frontToBack(files)) {
    if (isCode(path) || DOCUMENT.test(path) || isNamedAsProduct(path, () => true)) continue;
    const form = formByName(path) ?? (sniffs-- > 0 ? await formOf(path, entry) : undefined);
    if (form) forms.set(path, form);
  }
  return forms;
}
