// Reading of a listing what a build needs, and leaving the rest packed.
import { posix } from "node:path";
import { UserError } from "../../errors.ts";
import { isTop, type Outline } from "../discover.ts";
import { ARCHIVE, DOCUMENT, IMAGE, isCode, PATCH, SAVED_RESULT } from "../file-kinds.ts";
import { type Files, requireImageFits } from "../files.ts";
import { inWords, LIMITS } from "../limits.ts";
import { type Entry, foldersAbove, keeping, type Listing, requireSound } from "../listing.ts";
import { type Inputs, isNamedAsProduct, recipesOf, startsAsProduct } from "../prepare.ts";
import { contentOf, frontToBack } from "./bytes.ts";
import { decodeText } from "../text.ts";

/** A larger file is an attachment, such as a video or a copy of a disk, whatever its name. */
const MOST_PLAIN_BYTES = 8 << 20;

interface ReadingOptions {
  /** The tree that these files will be laid over. */
  base?: Files;
  /** Whether products are kept, for `--no-build`. */
  isBuilt?: boolean;
  signal?: AbortSignal;
}

export function isAttachment(path: string, size = 0): boolean {
  if (isCode(path) || IMAGE.test(path)) return false;
  return [ARCHIVE, DOCUMENT, PATCH].some((kind) => kind.test(path)) || size > MOST_PLAIN_BYTES;
}

/** Leaves out other trees that lie in this one. */
export function withoutNestedTrees(listing: Listing, outline: Outline): Listing {
  const isNested = (folder: string): boolean =>
    folder !== "" && !/(^|\/)(kernel|user)\/$/.test(folder) && isTop(outline, folder);
  const nested = new Set(
    [...listing.files.keys()].map((path) => /^(.+\/)user(\.h$|\/)/.exec(path)?.[1] ?? "").filter(isNested),
  );
  return keeping(listing, (path) => !foldersAbove(path).some((folder) => nested.has(folder)));
}

export function requireFewEnough(name: string, sizes: number[]): void {
  if (sizes.length <= LIMITS.inputFiles && sizes.reduce((sum, size) => sum + size, 0) <= LIMITS.inputBytes)
    return;
  const limits = `${LIMITS.inputFiles} files or ${inWords(LIMITS.inputBytes)}`;
  throw new UserError(`${name} is too large for an xv6 tree: over ${limits}`);
}

/** Whether the makefiles or an `#include` name a file, as `logo.bmp` or as `*.bmp`. */
function mentionsIn(files: Files): (path: string) => boolean {
  const sources = [...files].filter(([path]) => isCode(path)).map(([, content]) => content.toString());
  const included = sources.flatMap((text) => text.match(/(#include|\.incbin) *"[^"\n]{1,200}"/g) ?? []);
  const words = new Set([recipesOf(files), ...included].flatMap((text) => text.split(/[\s"'/(),:;=\\$]+/)));
  return (path) => {
    const { base, ext } = posix.parse(path);
    return [base, ...(ext ? [`*${ext}`, `%${ext}`, ext] : [])].some((word) => words.has(word));
  };
}

export async function readListing(listing: Listing, options: ReadingOptions): Promise<Inputs> {
  const { base = new Map() as Files, isBuilt, signal } = options;
  requireSound(listing);
  const files: Files = new Map();
  const workarounds = new Set<string>();
  const sizes: number[] = [];

  const read = async (entries: [string, Entry][]): Promise<void> => {
    for (const [path, { size }] of entries) {
      if (IMAGE.test(path)) requireImageFits(`${path} in ${listing.name}`, size);
      else sizes.push(size);
    }
    requireFewEnough(listing.name, sizes);
    for (const [path, entry] of frontToBack(entries)) {
      signal?.throwIfAborted();
      const content = await contentOf(posix.join(listing.name, path), entry);
      if (!isBuilt && startsAsProduct(path, content)) continue;
      const text = isCode(path) ? decodeText(content) : content;
      if (text !== content) workarounds.add("a byte-order mark or UTF-16");
      files.set(path, text);
    }
  };

  // Changed files may be flat while the base is not.
  const baseNames = new Set([...base.keys()].map((path) => posix.basename(path)));
  const has = (path: string): boolean => listing.files.has(path) || baseNames.has(posix.basename(path));
  const [plain, attachments]: [string, Entry][][] = [[], []];
  const isLeftOut = (path: string): boolean =>
    isBuilt
      ? SAVED_RESULT.test(path) || (path.endsWith(".img") && !IMAGE.test(path))
      : isNamedAsProduct(path, has);
  for (const [path, entry] of listing.files) {
    if (!isLeftOut(path)) (isAttachment(path, entry.size) ? attachments : plain).push([path, entry]);
    else if (path.endsWith(".o")) workarounds.add("objects from an earlier build");
  }
  await read(plain);
  if (attachments.length > 0) {
    const isMentioned = mentionsIn(new Map([...base, ...files]));
    await read(attachments.filter(([path]) => isMentioned(path)));
  }

  const recipes = recipesOf(files);
  const lacksRunBit = ([path, { mayRun }]: [string, Entry]): boolean =>
    path.endsWith(".pl") && !mayRun && recipes.includes(`./${path}`);
  if (plain.some(lacksRunBit)) workarounds.add("scripts without their run bit");
  return { files, workarounds: [...workarounds].sort() };
}
