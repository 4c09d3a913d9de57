// One submission, in whatever form it came, as the files that a build takes.
import { UserError } from "../../errors.ts";
import { foreignnessOf } from "../discover.ts";
import { IMAGE, isCode } from "../file-kinds.ts";
import type { Files } from "../files.ts";
import { byPath, foldersAbove, type Listing, requireSound } from "../listing.ts";
import type { Inputs } from "../prepare.ts";
import { readListing, requireFewEnough, withoutNestedTrees } from "./inputs.ts";
import { locate } from "./locate.ts";
import { overlay } from "./overlay.ts";
import { type Survey, survey, type SurveyOptions, type Work } from "./survey.ts";
import { CORE_FILE } from "./whole.ts";

export interface SubmissionOptions {
  /** The xv6 that changed files and patches are laid over. */
  base?: string;
  /** False takes the tree's kernel, images and objects as they are. Default: true. */
  build?: boolean;
  signal?: AbortSignal;
}

export interface Roots {
  /** The folder within the submission that is built, such as "." or "code.zip/xv6". */
  root: string | null;
  /** The other trees that are there, and archives that were not needed. */
  otherRoots: string[];
}

export interface Submission extends Inputs, Roots {
  /** What messages call the tree. */
  name: string;
  /** Whether its code came out of an archive or a patch. */
  isArchive: boolean;
  /** Whether `files` holds the products too. */
  isBuilt: boolean;
}

/** A submission whose trees were found, but will not do. */
class WrongTrees extends UserError {
  readonly roots: Roots;

  constructor(message: string, roots: Roots) {
    super(message);
    this.roots = roots;
  }
}

/** What `readSubmission` had found out when it threw this. */
export function rootsOfError(error: unknown): Roots {
  return error instanceof WrongTrees ? error.roots : { root: null, otherRoots: [] };
}

const MOST_NAMED = 8;

function shown(root: string): string {
  return root.slice(0, -1) || ".";
}

function listOf(names: string[]): string {
  return names.slice(0, MOST_NAMED).join(", ") + (names.length > MOST_NAMED ? ", ..." : "");
}

/** What has threads comes first, then a whole tree, then changes to the kernel, then any other code. */
function rankOf({ hasThreads, outline, patches, listing }: Work): number {
  if (outline) return hasThreads ? 4 : 2;
  if (hasThreads) return 3;
  return Number(patches.length > 0 || [...listing().files.keys()].some((path) => CORE_FILE.test(path)));
}

function choose(top: Listing, { works, unopened }: Survey): { work: Work; otherRoots: string[] } {
  const ranks = works.map(rankOf);
  const highest = ranks.reduce((a, b) => Math.max(a, b), 0);
  const [work, ...rivals] = works.filter((_, i) => ranks[i] === highest);
  const error = unopened.find((archive) => archive.error)?.error;
  // The work is likelier to be in an archive that cannot be read than in a stray file.
  if (error && highest === 0) throw error;
  if (!work) {
    requireSound(top);
    const held =
      top.files.size === 0 ? "it is empty" : `it has no code, only ${listOf([...top.files.keys()].sort())}`;
    throw new UserError(`${top.name} is not an xv6 tree: ${held}`);
  }
  const rootsOf = (all: { root: string }[]): string[] => all.map(({ root }) => shown(root)).sort();
  const isOwn = (other: Work): boolean => other.outline !== undefined || rivals.includes(other);
  const otherRoots = rootsOf([...works.filter((other) => other !== work && isOwn(other)), ...unopened]);
  if (rivals.length === 0) return { work, otherRoots };
  throw new WrongTrees(
    `${top.name} holds several xv6 trees (${listOf(rootsOf([work, ...rivals]))}): name one of them, or each of them to \`check\``,
    { root: null, otherRoots: [shown(work.root), ...otherRoots].sort() },
  );
}

/** Changes that came with nothing to lay them over. */
class NotWhole extends UserError {
  readonly finding: string;

  constructor({ patches, listing }: Work) {
    const { name, files } = listing();
    const code = listOf([...files.keys()].filter(isCode).sort());
    const finding =
      patches.length > 0
        ? `${name} is not an xv6 tree, but looks like a patch`
        : `${name} is not an xv6 tree, but looks like only the changed files (${code})`;
    super(`${finding}: give the xv6 that the course gave out with --base`);
    this.finding = finding;
  }
}

/** In one order, so that equal files have one key in the cache, and fit to be written to a disk. */
function settled(name: string, files: Files): Files {
  requireFewEnough(
    name,
    [...files].map(([path, { length }]) => (IMAGE.test(path) ? 0 : length)),
  );
  for (const path of files.keys()) {
    const clash = foldersAbove(path).find((folder) => files.has(folder.slice(0, -1)));
    if (clash) throw new UserError(`${name} has ${shown(clash)} both as a file and as a folder`);
  }
  return new Map([...files].sort(byPath));
}

async function read(path: string, options: SurveyOptions): Promise<Submission> {
  const { base, isBuilt, signal } = options;
  const top = await locate(path, signal);
  const { work, otherRoots } = choose(top, await survey(top, options));
  const { outline, patches } = work;
  const listing = work.listing();
  const { name } = listing;
  const facts = { name, otherRoots, isBuilt, isArchive: listing.nesting > 0 || patches.length > 0 };

  if (outline) {
    const root = shown(work.root);
    const foreignness = foreignnessOf(outline, "");
    if (foreignness) throw new WrongTrees(`${name} ${foreignness}`, { root, otherRoots });
    // It may have been cut short by what lies beside the tree.
    if (listing.isCut && root !== ".") return { ...(await read(name, options)), root, otherRoots };
    const { files, workarounds } = await readListing(withoutNestedTrees(listing, outline), {
      isBuilt,
      signal,
    });
    return { ...facts, root, workarounds, files: settled(name, files) };
  }

  if (isBuilt && base)
    throw new UserError(`${name} has only changes to an xv6, which must be built: leave out --no-build`);
  if (!base) throw new NotWhole(work);
  const { files: changes, workarounds } = await readListing(listing, { base, signal });
  const patched =
    patches.length > 0 ? (await import("./patch.ts")).applyPatches(base, patches, changes) : base;
  const { files, wrapper } = overlay(name, patched, changes);
  return { ...facts, root: shown(work.root + wrapper), workarounds, files: settled(name, files) };
}

/** The files of a `--base`. */
export async function readBase(path: string, signal?: AbortSignal): Promise<Files> {
  if (path === "") throw new UserError("--base needs the name of a folder or an archive");
  try {
    return (await read(path, { isBuilt: false, signal })).files;
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    throw new UserError(
      `--base must be a whole x86 xv6: ${error instanceof NotWhole ? error.finding : error.message}`,
    );
  }
}

let queue: Promise<unknown> = Promise.resolve();

/** Reads a folder, an archive or a patch. Calls take turns, so that only one archive is in memory at a time. */
export function readSubmission(
  path: string,
  { base, build, signal }: SubmissionOptions = {},
): Promise<Submission> {
  const reading = queue.then(async () => {
    signal?.throwIfAborted();
    const baseFiles = base === undefined ? undefined : await readBase(base, signal);
    return read(path, { base: baseFiles, isBuilt: build === false, signal });
  });
  queue = reading.then(Boolean, Boolean);
  return reading;
}
