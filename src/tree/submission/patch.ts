// Applying unified diffs, as diff, git diff and git format-patch write them.
import { posix } from "node:path";
import { applyPatch, parsePatch, type StructuredPatch } from "diff";
import { UserError } from "../../errors.ts";
import { isClutter, isCode } from "../file-kinds.ts";
import { type Files, stemOf } from "../files.ts";
import { isNamedAsProduct, recipesOf, startsAsProduct } from "../prepare.ts";
import { decodeNames } from "../code-pages.ts";
import { faultOfPath } from "./headers.ts";
import { isAttachment } from "./inputs.ts";
import type { Patch } from "./survey.ts";
import { decodeText } from "../text.ts";
import { namesakesIn, wrapperOf } from "./wrapper.ts";

/** Lines compared and copied, for all of a submission's patches. Real ones need thousands. */
const MOST_STEPS = 30_000_000;
const MAIL = /^(?=From [0-9a-f]{40} )/m;
/** How `diff -N` dates a file that is not there. */
const NO_DATE = /^19(69-12-31|70-01-01)|^(Wed Dec 31|Thu Jan +1) .* 19(69|70)/;

/** What a patch does to one file. A missing name means that it is new, or deleted. */
interface Change {
  label: string;
  from?: string;
  to?: string;
  /** Renamed or copied. */
  isMoved?: boolean;
  diff: StructuredPatch;
}

/** Without the mail around each diff, in which a commit's message could pass for part of one. */
function diffsIn(text: string): string[] {
  // Carriage returns on the headers came in transit. Those on other lines alone belong to the files.
  const plain = /^@@ .*@@\r$|^\+\+\+ .*\r$/m.test(text) ? text.replaceAll("\r\n", "\n") : text;
  return plain.split(MAIL).map((part) => {
    const start = /^From [0-9a-f]{40} /.test(part) ? part.search(/^diff --git /m) : 0;
    return start < 0 ? "" : part.slice(start).replace(/^-- ?\n(?=\d)/gm, "");
  });
}

function pathOf(name: string | undefined, date = ""): string | undefined {
  if (name === undefined || name === "/dev/null" || NO_DATE.test(date)) return undefined;
  // A name that git quoted has been decoded already.
  const text = /[\u0100-\uffff]/.test(name) ? name : decodeNames([name]).get(name)!;
  return text.replaceAll("\\", "/").replace(/\/+/g, "/");
}

function changesIn({ name, text }: Patch): Change[] {
  let diffs: StructuredPatch[];
  try {
    diffs = diffsIn(text).flatMap((part) => parsePatch(part));
  } catch (error) {
    throw new UserError(
      `${name} is a damaged patch: ${JSON.stringify((error as Error).message.slice(0, 200))}`,
    );
  }
  const hasPrefixes = /^diff --git "?a\//m.test(text);
  const changes = diffs.flatMap((diff) => {
    // Some archivers give every file the date that means "absent", so the hunks must agree.
    const isEmpty = (side: "oldLines" | "newLines"): boolean => diff.hunks.every((hunk) => hunk[side] === 0);
    const from = diff.isCreate
      ? undefined
      : pathOf(diff.oldFileName, isEmpty("oldLines") ? diff.oldHeader : "");
    const to = diff.isDelete
      ? undefined
      : pathOf(diff.newFileName, isEmpty("newLines") ? diff.newHeader : "");
    const change = { label: name, from, to, isMoved: diff.isRename || diff.isCopy, diff };
    // The library puts a/ and b/ before the names in a bare rename, even in a diff that has no prefixes.
    if (change.isMoved && diff.hunks.length === 0 && !hasPrefixes)
      return [{ ...change, from: from?.slice(2), to: to?.slice(2) }];
    return (from ?? to) && (diff.isGit || diff.hunks.length > 0) ? [change] : [];
  });
  if (changes.length > 0 || /^From [0-9a-f]{40} /.test(text)) return changes;
  throw new UserError(`${name} holds no unified diff: make it with git diff, or diff -ruN`);
}

/** The text of a file after its hunks. `spend` is told of the work. */
function applyHunks(
  { label, diff }: Change,
  path: string,
  before: Buffer,
  spend: (steps: number) => void,
): Buffer {
  const bare = (line: string): string => line.replace(/^\xef\xbb\xbf/, "").trimEnd();
  const compareLine = (_number: number, line: string | undefined, _sign: string, wanted: string): boolean => {
    spend(1 + ((wanted.length + (line?.length ?? 0)) >> 6));
    return line !== undefined && (line === wanted || bare(line) === bare(wanted));
  };
  const text = before.toString("latin1");
  const withFirst = (count: number): string | false => {
    spend(text.length >> 4);
    // The library counts its way back from wherever a hunk says that it starts.
    const hunks = diff.hunks
      .slice(0, count)
      .map((hunk) => ({ ...hunk, oldStart: Math.min(hunk.oldStart, text.length + 1) }));
    for (const hunk of hunks) spend(hunk.oldStart >> 4);
    return applyPatch(text, { ...diff, hunks }, { compareLine });
  };
  if (diff.hunks.some((hunk) => Number.isNaN(hunk.oldStart)))
    throw new UserError(`${label} is a damaged patch: a hunk of ${path} has no line numbers`);
  const after = withFirst(diff.hunks.length);
  if (after !== false) return Buffer.from(after, "latin1");
  const failed = diff.hunks.findIndex((_, i) => withFirst(i + 1) === false);
  throw new UserError(
    `${label}: hunk ${failed + 1} of ${path}, at line ${diff.hunks[failed].oldStart}, does not apply: was it made from another xv6 than --base?`,
  );
}

/** Without `-N`, diff only mentions a new file. */
function requireNewFiles({ name, text }: Patch, files: Files, supplied: (path: string) => boolean): void {
  const mentioned = [...text.matchAll(/^Only in [^\n:]*: (\S+\.[chS])\r?$/gm)].map((match) => match[1]);
  if (mentioned.length === 0) return;
  const namesakes = namesakesIn(files);
  const words = new Set([
    ...recipesOf(files).split(/[^\w-]+/),
    ...(text.match(/(?<=^\+#include ")[^"\n]+/gm) ?? []),
  ]);
  const isProduct = (file: string): boolean => isNamedAsProduct(file, (other) => namesakes(other).length > 0);
  const isNeeded = (file: string): boolean =>
    (file.endsWith(".h") ? [file] : [stemOf(file), `_${stemOf(file)}`]).some((word) => words.has(word));
  const absent = mentioned.find(
    (file) => namesakes(file).length === 0 && !supplied(file) && !isProduct(file) && isNeeded(file),
  );
  if (absent)
    throw new UserError(`${name} names the new file ${absent} but does not hold it: make it with diff -ruN`);
}

function hasContext({ diff }: Change): boolean {
  return diff.hunks.some((hunk) => hunk.oldLines > 0);
}

/** Makes the names paths in the base. The two sides may lie at different depths, so there is no one `-p`. */
function unwrapped(changes: Change[], base: Files): Change[] {
  const edits = changes.filter((change) => change.from && change.to && hasContext(change));
  const [inOld, inNew] = (["from", "to"] as const).map((side) => {
    const paths = (edits.length > 0 ? edits : changes).flatMap((change) => change[side] ?? []);
    const wrapper = wrapperOf(paths, base);
    return (path?: string) =>
      path &&
      posix.normalize(
        path.startsWith(wrapper) ? path.slice(wrapper.length) : path.replace(/^([ab]\/|\/)/, ""),
      );
  });
  return changes.map((change) => ({ ...change, from: inOld(change.from), to: inNew(change.to) }));
}

/** The base after the patches. Files that came `whole` beside them are left to be laid over it. */
export function applyPatches(base: Files, patches: Patch[], whole: Files): Files {
  const files = new Map(base);
  const changes = unwrapped(patches.flatMap(changesIn), base);
  const named = new Set(changes.map(({ to }) => to));
  const [namesakes, wholeNamesakes] = [namesakesIn(base), namesakesIn(whole)];
  const supplied = (path: string): boolean => isCode(path) && wholeNamesakes(path).length > 0;
  const sourceOf = (change: Change): string | undefined => {
    const { from, to, isMoved } = change;
    if (from === undefined) return undefined;
    if (to === undefined || isMoved) return files.has(from) ? from : undefined;
    const exact = [to, from].find((path) => files.has(path));
    if (exact || !isCode(to) || !hasContext(change)) return exact;
    // Single files may have been compared, wherever they lay. Their context must still match.
    const [only, ...others] = namesakes(to).filter((path) => !named.has(path));
    return others.length === 0 ? only : undefined;
  };
  let steps = MOST_STEPS;

  for (const change of changes) {
    const { label, from, to, isMoved, diff } = change;
    const spend = (count: number): void => {
      if ((steps -= count) < 0)
        throw new UserError(`${label} is too large: its hunks take too long to place`);
    };
    const source = sourceOf(change);
    const path = (isMoved ? to : source) ?? to ?? from!;
    const fault = faultOfPath(path);
    if (fault) throw new UserError(`${label}: ${JSON.stringify(path.slice(0, 100))} ${fault}`);
    const isNoInput =
      isClutter(path) || isAttachment(path) || isNamedAsProduct(path, (other) => files.has(other));
    if (diff.isBinary && isCode(path) && to !== undefined && !isNoInput && !supplied(path))
      throw new UserError(`${label} does not hold ${path}, which git took for binary: save it as UTF-8`);
    const before = files.get(source ?? "") ?? Buffer.alloc(0);
    if (source !== undefined && (to === undefined || diff.isRename)) files.delete(source);
    if (to === undefined || isNoInput || diff.isBinary || supplied(path)) continue;
    if (source === undefined && (isMoved || hasContext(change))) {
      if (isCode(path)) throw new UserError(`${label} changes ${path}, which --base does not have`);
      continue;
    }
    const after = applyHunks(change, path, before, spend);
    if (from === undefined && isCode(path) && files.has(path) && !files.get(path)!.equals(after))
      throw new UserError(`${label} adds ${path}, which --base already has`);
    if (!startsAsProduct(path, after)) files.set(path, isCode(path) ? decodeText(after) : after);
  }
  for (const patch of patches) requireNewFiles(patch, files, supplied);
  return files;
}
