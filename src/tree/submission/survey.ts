// Finding the work in one submission: a whole tree, or changes to one, perhaps in an archive within it.
import { posix } from "node:path";
import { UserError } from "../../errors.ts";
import {
  findTrees,
  foreignnessOf,
  hasImages,
  hasThreadCalls,
  makefileShows,
  type Outline,
  THREAD_CALL,
} from "../discover.ts";
import { isCode } from "../file-kinds.ts";
import type { Files } from "../files.ts";
import { inWords, LIMITS } from "../limits.ts";
import { foldersAbove, keeping, type Listing, requireSound, within } from "../listing.ts";
import { openArchive } from "./archive.ts";
import { contentOf, frontToBack } from "./bytes.ts";
import { formsIn } from "./forms.ts";
import { LONE_PATCH } from "./locate.ts";
import { outlineOf } from "./outline.ts";
import { decodeText } from "../text.ts";
import { isWholeBeside, seemsWhole } from "./whole.ts";

export interface Patch {
  name: string;
  /** As latin1, which carries any encoding. */
  text: string;
}

export interface Work {
  /** Its place in the submission: "" or a path that ends in `/`. */
  root: string;
  hasThreads: boolean;
  /** Its files, unread. */
  listing(): Listing;
  /** Set for a whole tree. */
  outline?: Outline;
  /** Only changes have any. */
  patches: Patch[];
}

export interface Survey {
  works: Work[];
  /** The archives that were not looked into, or could not be. */
  unopened: { root: string; error?: UserError }[];
}

export interface SurveyOptions {
  base?: Files;
  isBuilt: boolean;
  signal?: AbortSignal;
}

/** Sorts paths by which of some folders, none within another, they lie in. */
function pathsBy(folders: string[], paths: Iterable<string>): Map<string, string[]> {
  const groups = new Map(folders.map((folder): [string, string[]] => [folder, []]));
  for (const path of paths) {
    const folder = foldersAbove(path).find((each) => groups.has(each));
    if (folder !== undefined) groups.get(folder)!.push(path);
  }
  return groups;
}

function wholeTrees(listing: Listing, outline: Outline, { base, isBuilt }: SurveyOptions): string[] {
  const isWhole = ([top, paths]: [string, string[]]): boolean => {
    if (foreignnessOf(outline, top) || (isBuilt && hasImages(outline, top))) return true;
    if (!base) return seemsWhole(paths, makefileShows(outline, top, "manyFiles"));
    return makefileShows(outline, top, "images") && isWholeBeside(paths, base.keys());
  };
  return [...pathsBy(findTrees(outline), listing.files.keys())].filter(isWhole).map(([top]) => top);
}

function requireModest(listing: Listing): void {
  if (listing.nesting === 0) return;
  requireSound(listing);
  const bytes = [...listing.files.values()].reduce((sum, { size }) => sum + size, 0);
  if (bytes > LIMITS.unpackedBytes)
    throw new UserError(`${listing.name} is too large: it unpacks to over ${inWords(LIMITS.unpackedBytes)}`);
}

/** In the order of their names, which is that of a `git format-patch` series. */
async function readPatches(listing: Listing): Promise<Patch[]> {
  const patches: Patch[] = [];
  let bytes = 0;
  for (const [path, entry] of frontToBack(listing.files)) {
    const name = path === LONE_PATCH ? listing.name : posix.join(listing.name, path);
    if ((bytes += entry.size) > LIMITS.patchBytes)
      throw new UserError(`${name} is too large: over ${inWords(LIMITS.patchBytes)} of patches`);
    patches.push({ name, text: decodeText(await contentOf(name, entry)).toString("latin1") });
  }
  return patches.sort((a, b) => a.name.localeCompare(b.name, "en", { numeric: true }));
}

/** It looks no further than it must: not beside a tree with threads, and not into what lies in any tree. */
export async function survey(top: Listing, options: SurveyOptions): Promise<Survey> {
  const found: Survey = { works: [], unopened: [] };
  let [archivesLeft, bytesLeft] = [LIMITS.innerArchives, LIMITS.innerArchiveBytes];

  const visit = async (listing: Listing, root: string): Promise<void> => {
    requireModest(listing);
    const outline = await outlineOf(listing, options.signal);
    const trees = new Set(wholeTrees(listing, outline, options));
    const isOutside = (path: string): boolean => !foldersAbove(path).some((folder) => trees.has(folder));
    const works: Work[] = [...trees].map((tree) => ({
      root: root + tree,
      hasThreads: hasThreadCalls(outline, tree),
      listing: () => within(listing, tree),
      get outline() {
        const inside = [...outline].filter(([path]) => path.startsWith(tree));
        return new Map(inside.map(([path, signs]) => [path.slice(tree.length), signs]));
      },
      patches: [],
    }));
    const hasThreads = (): boolean => works.some((work) => work.hasThreads);

    const rest = keeping(listing, isOutside);
    const forms = await formsIn(rest);
    if (!hasThreads()) {
      const loose = keeping(rest, (path) => !forms.has(path));
      const isComplete = [...outline].some(([path, signs]) => isOutside(path) && signs.includes("threads"));
      // A patch beside the changed files only shows what they already hold.
      const patches = isComplete
        ? []
        : await readPatches(keeping(rest, (path) => forms.get(path) === "patch"));
      const addsThreads = isComplete || patches.some(({ text }) => THREAD_CALL.test(text));
      if (patches.length > 0 || [...loose.files.keys()].some(isCode))
        works.push({ root, hasThreads: addsThreads, listing: () => loose, patches });
    }
    for (const work of works) found.works.push(work);

    for (const [path, entry] of frontToBack(rest.files)) {
      if (forms.get(path) !== "archive") continue;
      const inner = `${root}${path}/`;
      if (hasThreads()) {
        found.unopened.push({ root: inner });
        continue;
      }
      if (--archivesLeft < 0) throw new UserError(`${top.name} holds over ${LIMITS.innerArchives} archives`);
      try {
        const name = posix.join(listing.name, path);
        if (listing.nesting > 0 && (bytesLeft -= entry.size) < 0)
          throw new UserError(
            `${name} is too large: over ${inWords(LIMITS.innerArchiveBytes)} of archives within others`,
          );
        await visit(await openArchive(name, entry, listing.nesting, options.signal), inner);
      } catch (error) {
        if (!(error instanceof UserError)) throw error;
        found.unopened.push({ root: inner, error });
      }
    }
  };
  await visit(top, "");
  return found;
}
