// Telling a course site's download of a whole class from one submission.
import { posix, resolve } from "node:path";
import { UserError } from "../../errors.ts";
import { findTrees, hasThreadCalls, isTree } from "../discover.ts";
import { isCode } from "../file-kinds.ts";
import { foldersAbove, keeping, type Listing } from "../listing.ts";
import { canvasOwner } from "./canvas.ts";
import { type Form, formsIn } from "./forms.ts";
import { locate } from "./locate.ts";
import { outlineOf } from "./outline.ts";
import type { SubmissionOptions } from "./read.ts";
import { CORE_FILE } from "./whole.ts";

/** How one student names the parts of their work, and no course site names a student. */
const PART_WORDS = [
  "xv6|public|master|main|riscv|rev|orig|original|base|stock|clean|old|new|backup|copy|final|modified|changed|added|my|mine",
  "code|src|source|files?|kernel|user|include|tools|patch(es)?|changes|tests?|threads?|locks?|bonus|extra",
  "reports?|docs?|screenshots?|images|outputs?|results?|part|phase|step|task|lab|project|hw|p|q|v",
];
const PART = new RegExp(
  `^(?=.*[a-z])(?:(?:${PART_WORDS.join("|")})(?![a-z])|[-_ .()]|\\d{1,2}(?!\\d))+$`,
  "i",
);
/** One of a `git format-patch` series. */
const NUMBERED = /^(v\d+-)?0\d{1,3}[-_.]/;
const MOODLE = /_assignsubmission_/;
/** What a site or a teacher leaves beside the submissions. */
const NOT_HANDED_IN = /^(index\.html?|README.*|.*\.(csv|xlsx?|json|xml|xv6check|xv6trace))$/i;
/** More archives than this are a class, even under names such as `xv6 (3).zip`. */
const MOST_OWN_ARCHIVES = 3;
const MOST_WRAPPERS = 8;

/** A file or a folder at the top of a listing. */
interface Child {
  name: string;
  isFile: boolean;
  /** Whether it is, or holds, an archive or a patch. */
  form?: Form;
  hasKernel: boolean;
  hasThreads: boolean;
}

function bareName(name: string): string {
  return name.replace(/(\.tar)?\.\w+$/i, "");
}

/** Undefined if the listing is itself a tree. */
async function childrenOf(listing: Listing): Promise<Child[] | undefined> {
  const outline = await outlineOf(listing);
  const trees = new Set(findTrees(outline));
  if (trees.has("")) return undefined;
  const children = new Map<string, Child>();
  const childAt = (path: string, isFile = false): Child => {
    const name = path.split("/", 1)[0];
    const child = children.get(name) ?? { name, isFile, hasKernel: false, hasThreads: false };
    children.set(name, child);
    return child;
  };
  for (const path of listing.folders) childAt(path);
  for (const path of listing.files.keys())
    childAt(path, !path.includes("/")).hasKernel ||= CORE_FILE.test(path);
  for (const tree of trees) {
    childAt(tree).hasKernel = true;
    childAt(tree).hasThreads ||= hasThreadCalls(outline, tree);
  }
  const outside = keeping(listing, (path) => !foldersAbove(path).some((folder) => trees.has(folder)));
  for (const [path, form] of await formsIn(outside)) childAt(path).form = form;
  return [...children.values()];
}

function isClass(children: Child[], isArchive: boolean): boolean {
  const bySite = children.flatMap(({ name }) =>
    MOODLE.test(name) ? name : (canvasOwner(name)?.split("_")[1] ?? []),
  );
  if (new Set(bySite).size >= 2) return true;
  if (children.filter(({ isFile, form }) => isFile && form === "archive").length > MOST_OWN_ARCHIVES)
    return true;
  const students = children.filter(({ name, isFile, form, hasKernel }) => {
    if (!isFile) return (form || hasKernel) && !PART.test(name);
    return form && !PART.test(bareName(name)) && !(form === "patch" && NUMBERED.test(name));
  });
  const packed = students.filter(({ isFile, hasKernel }) => isFile || !hasKernel);
  if (packed.length >= 2) return true;
  // A folder of plain trees is named with `check class/*`.
  if (packed.length === 0 && !isArchive) return false;
  // A tree may lie beside its own archive, or beside an untouched xv6.
  const isOnePair = students.length === 2 && students.filter(({ hasThreads }) => hasThreads).length === 1;
  const names = new Set(students.map(({ name, isFile }) => (isFile ? bareName(name) : name)));
  return names.size >= 2 && !(isOnePair && packed.length === 0);
}

/** Everything is someone's submission, but for a report beside its sender's code. */
function membersOf(children: Child[]): string[] {
  const senderOf = ({ name, isFile }: Child): string => canvasOwner(name) ?? (isFile ? bareName(name) : name);
  const isWork = ({ isFile, form }: Child): boolean => !isFile || form === "archive";
  const withWork = new Set(children.filter(isWork).map(senderOf));
  const withCode = new Set(children.filter(({ isFile, form }) => !isFile || form).map(senderOf));
  const members = children.flatMap((child) => {
    const { name, form } = child;
    const [sender, owner] = [senderOf(child), canvasOwner(name)];
    if (isWork(child)) return name;
    if (owner) return withWork.has(sender) ? [] : owner;
    if (form) return name;
    const isReport = !isCode(name) && withCode.has(sender);
    return isReport || NOT_HANDED_IN.test(name) ? [] : name;
  });
  return [...new Set(members)];
}

async function membersAt(
  path: string,
  options: SubmissionOptions,
  wrappers: number,
): Promise<string[] | undefined> {
  if (isTree(path)) return undefined;
  const { base, signal } = options;
  const listing = await locate(path, signal);
  const pathOf = (name: string): string => posix.join(path, name);
  const all = await childrenOf(listing);
  const children = all?.filter(({ name }) => base === undefined || resolve(pathOf(name)) !== resolve(base));
  if (!children) return undefined;
  if (isClass(children, listing.nesting > 0)) return membersOf(children).map(pathOf).sort();
  const [only, ...others] = children.filter(({ form, hasKernel }) => form || hasKernel);
  const isWrapper = only && others.length === 0 && (!only.isFile || only.form === "archive");
  return isWrapper && wrappers > 0 ? membersAt(pathOf(only.name), options, wrappers - 1) : undefined;
}

/** The paths of the submissions in a bulk download, sorted, or else `path` alone. */
export async function submissionsIn(path: string, options: SubmissionOptions = {}): Promise<string[]> {
  try {
    return (await membersAt(path, options, MOST_WRAPPERS)) ?? [path];
  } catch (error) {
    // Reading it will say what is wrong.
    if (error instanceof UserError) return [path];
    throw error;
  }
}
