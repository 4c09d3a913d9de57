// Laying changed files over a base, however they were arranged.
import { posix } from "node:path";
import { UserError } from "../../errors.ts";
import { isCode, MAKEFILE } from "../file-kinds.ts";
import { type Files, stemOf } from "../files.ts";
import { byPath } from "../listing.ts";
import { recipesOf } from "../prepare.ts";
import { foldersOf, namesakesIn, wrapperOf } from "./wrapper.ts";

/** The share of their lines that a changed file must have in common with its original, and its lead over any other. */
const ALIKE = { least: 0.3, lead: 0.2 };
/** Each takes a search of the whole tree. */
const MOST_PLACED = 500;

function folderOf(path: string): string {
  return path.replace(/[^/]*$/, "");
}

function includersOf(tree: Files, header: string): string[] {
  return [...tree]
    .filter(([path, text]) => isCode(path) && text.includes(`"${header}"`))
    .map(([path]) => path);
}

function likeness(a: Buffer, b: Buffer): number {
  const [first, second] = [a, b].map(
    (content) =>
      new Set(
        content
          .toString("latin1")
          .split("\n")
          .map((line) => line.trim())
          .filter((line) => /\w/.test(line)),
      ),
  );
  return (
    [...first].filter((line) => second.has(line)).length / Math.max(Math.min(first.size, second.size), 1)
  );
}

/** Which of the base's files this is a changed copy of, if that is clear. */
function originalAmong(paths: string[], content: Buffer, base: Files): string | undefined {
  const scores = paths.map((path) => ({ path, score: likeness(base.get(path)!, content) }));
  const [best, next] = scores.sort((a, b) => b.score - a.score);
  return best?.score >= ALIKE.least && best.score - (next?.score ?? 0) >= ALIKE.lead ? best.path : undefined;
}

/** Where a new source belongs in a tree, which has all its other changes. */
function newFilePlacer(tree: Files): (name: string, content: Buffer) => string {
  const namesakes = namesakesIn(tree);
  const homeOf = (name: string): string =>
    folderOf(namesakes(name).sort((a, b) => a.length - b.length)[0] ?? "");
  const [kernel, user, shared] = ["proc.c", "sh.c", "types.h"].map(homeOf);
  const folders = [...foldersOf(tree)];
  const wordsOf = (files: Files): Set<string> => new Set(recipesOf(files).split(/[^\w./+-]+/));
  const words = wordsOf(tree);
  const fragments = [...tree]
    .filter(([path]) => MAKEFILE.test(path) && path.includes("/"))
    .map((file) => ({ folder: folderOf(file[0]), words: wordsOf(new Map([file])) }));

  return (name, content) => {
    if (kernel === "" && user === "") return name;
    if (name.endsWith(".h")) {
      const homes = new Set(includersOf(tree, name).map(folderOf));
      const spelled = [kernel, user, shared].find(
        (folder) => folder && includersOf(tree, folder + name).length > 0,
      );
      return (spelled ?? (homes.size === 1 ? [...homes][0] : shared)) + name;
    }
    const spellings = [name, `${stemOf(name)}.o`, `_${stemOf(name)}`, stemOf(name)];
    const named = new Set([
      ...folders.filter((folder) => folder && spellings.some((word) => words.has(folder + word))),
      ...fragments
        .filter((each) => spellings.some((word) => each.words.has(word)))
        .map(({ folder }) => folder),
    ]);
    if (named.size === 1) return [...named][0] + name;
    if (!/\.[cs]$/i.test(name)) return name;
    return (/"(\w+\/)?user\.h"|\bmain\s*\(/.test(content.toString("latin1")) ? user : kernel) + name;
  };
}

/** The base with the changes in place, and the folder among them that stands for its top. */
export function overlay(label: string, base: Files, changes: Files): { files: Files; wrapper: string } {
  const wrapper = wrapperOf([...changes.keys()], base);
  const [baseFolders, namesakes] = [foldersOf(base), namesakesIn(base)];
  const inner = (path: string): string => (path.startsWith(wrapper) ? path.slice(wrapper.length) : path);
  const isInBaseFolder = (path: string): boolean =>
    path.includes("/") && baseFolders.has(path.replace(/\/.*/s, "/"));
  const isFlat = ![...changes.keys()].some((path) => isInBaseFolder(inner(path)));
  const recipes = recipesOf(new Map([...base, ...changes]));

  /** Undefined for a new source with no folder of its own. */
  const placeOf = (path: string, content: Buffer): string | undefined => {
    const own = inner(path);
    const others = namesakes(own);
    const twin = base.has(own) ? own : others.find((other) => other.toLowerCase() === own.toLowerCase());
    if (!isCode(own) || isInBaseFolder(own)) return twin ?? own;
    if (twin && (others.length === 1 || !isFlat)) return twin;
    // A folder that the base lacks is part of the tree if a makefile says so, and otherwise only the student's sorting.
    if (own.includes("/") && (recipes.includes(folderOf(own)) || recipes.includes(`-I${posix.dirname(own)}`)))
      return own;
    if (others.length === 0) return undefined;
    const original = originalAmong(others, content, base);
    if (original) return original;
    // Such as the Makefile of a report.
    if (own.includes("/") && MAKEFILE.test(own)) return own;
    if (twin || others.length === 1) return twin ?? others[0];
    throw new UserError(
      `${path} in ${label} could be ${others.join(" or ")} of the base: put it in the folder where it belongs`,
    );
  };

  const files = new Map(base);
  const origins = new Map<string, string>();
  const put = (place: string, path: string, content: Buffer): void => {
    // An untouched copy may come along with the changed one.
    if (base.get(place)?.equals(content)) return;
    const rival = origins.get(place);
    if (rival !== undefined && !files.get(place)!.equals(content)) {
      if (isCode(place))
        throw new UserError(`${label} has both ${rival} and ${path} for ${place}: keep one of them`);
      if (rival.startsWith(wrapper)) return;
    }
    origins.set(place, path);
    files.set(place, content);
  };

  const homeless: [string, Buffer][] = [];
  for (const [path, content] of [...changes].sort(byPath)) {
    const place = placeOf(path, content);
    if (place === undefined) homeless.push([path, content]);
    else put(place, path, content);
  }
  if (homeless.length > MOST_PLACED)
    throw new UserError(`${label} has over ${MOST_PLACED} new sources outside the folders of the base`);
  // A header goes by the sources that include it.
  const placeNew = newFilePlacer(files);
  for (const [path, content] of homeless.sort(
    ([a], [b]) => Number(a.endsWith(".h")) - Number(b.endsWith(".h")),
  )) {
    const own = inner(path);
    const isIncludedSo = own.includes("/") && includersOf(files, own).length > 0;
    put(isIncludedSo ? own : placeNew(posix.basename(path), content), path, content);
  }
  return { files, wrapper };
}
