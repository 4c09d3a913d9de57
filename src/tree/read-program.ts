// Reading a C file and the headers that it needs, so that its build reads nothing outside the workspace.
import { existsSync, readFileSync, statSync } from "node:fs";
import { basename, dirname, extname, join, posix, relative, resolve } from "node:path";
import { UserError } from "../errors.ts";
import { checkCompileOptions, type CompileOptions, headerOfDefines } from "./compile-options.ts";
import { ESSENTIAL } from "./disk.ts";
import { staysInside } from "./files.ts";
import { findIncludes } from "./includes.ts";
import { MAX_NAME_LENGTH } from "./products.ts";
import { resolveInclude } from "./threads/user-space.ts";

/** A C file and the headers that come with it. */
export interface Program {
  /** Its name on the disk. */
  name: string;
  /** The file name of the C file, which is a key of `files`. */
  main: string;
  /** Text, by path from the C file's folder. */
  files: Record<string, string>;
  /** Where among `files` each folder of `-I` is. */
  includeFolders: string[];
  /** The tree's folders that hold a header in place of one from `-I`. */
  treeFolders: string[];
  /** The header that stands for `-D`, or nothing. */
  defines: string;
  /** It writes files, so the disk must not be full. */
  needsRoom?: boolean;
}

/** A file or folder of the user's, and its path among a program's files. */
interface UserPath {
  real: string;
  key: string;
}

/** They describe the kernel that the program runs on, so no folder of `-I` replaces them. */
const SYSTEM_HEADERS = ["types.h", "stat.h", "user.h", "fcntl.h"];

export function readText(path: string): string {
  try {
    return readFileSync(path, "utf8").replace(/^\uFEFF/, "");
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    throw new UserError(`cannot read ${path}: ${code === "ENOENT" ? "no such file" : message}`);
  }
}

/** A name that fits a directory entry, that the shell reads as one word, and that boot does not need. */
function diskName(path: string): string {
  const plain = basename(path, extname(path))
    .replace(/[^\w.-]+/g, "_")
    .replace(/^[_.-]+/, "");
  const name = plain.slice(0, MAX_NAME_LENGTH) || "program";
  return [...ESSENTIAL, "console", "cd"].includes(name) ? `${name}_test` : name;
}

/** A folder below the C file's keeps its path. Any other is put beside the file, under a name that is free. */
function placeFolders(home: string, folders: string[]): UserPath[] {
  const places: UserPath[] = [];
  for (const real of new Set(folders.map((folder) => resolve(folder)))) {
    const outer = [{ real: home, key: "." }, ...places].find((each) =>
      staysInside(relative(each.real, real)),
    );
    const stem = basename(real).replace(/[^\w-]+/g, "_") || "include";
    const isTaken = (key: string): boolean =>
      existsSync(join(home, key)) || places.some((each) => each.key === key);
    let key = stem;
    for (let n = 2; isTaken(key); n++) key = `${stem}-${n}`;
    places.push({ real, key: outer ? posix.join(outer.key, relative(outer.real, real)) : key });
  }
  return places;
}

function findIn(folder: UserPath, name: string): UserPath | undefined {
  const [real, key] = [join(folder.real, name), posix.join(folder.key, name)];
  return staysInside(key) && existsSync(real) && statSync(real).isFile() ? { real, key } : undefined;
}

function isSuiteHeader(path: string): boolean {
  return existsSync(join(dirname(path), "threads.h")) && existsSync(join(dirname(path), "test_growproc.c"));
}

/** The tree's headers come before those beside the file, and after those of `-I`. Its programs are in `folder`. */
export function readProgram(
  path: string,
  sources: Record<string, string>,
  folder: string,
  options: CompileOptions = {},
): Program {
  checkCompileOptions(options);
  const main = basename(path);
  const files = { [main]: readText(path) };
  const origins = new Map([[main, resolve(path)]]);
  const folders = placeFolders(resolve(dirname(path)), options.include ?? []);
  const treePaths = Object.keys(sources);
  const treeFolders = new Set<string>();

  // A copy of our own tree has the suite's headers, which are not among those that its programs can include.
  const isSuites = (header: string): boolean =>
    posix.join(posix.dirname(header), "test_growproc.c") in sources;

  const pending = [{ real: resolve(path), key: main, isSearched: false }];
  const take = ({ real, key }: UserPath, isSearched: boolean): void => {
    const earlier = origins.get(key);
    if (earlier === real) return;
    if (earlier) throw new UserError(`${earlier} and ${real} would both be ${key} in the build; rename one`);
    origins.set(key, real);
    files[key] = readText(real);
    pending.push({ real, key, isSearched });
  };

  for (const from of pending) {
    const own = { real: dirname(from.real), key: posix.dirname(from.key) };
    for (const { name, isAngled } of findIncludes(files[from.key])) {
      const inTree = resolveInclude(treePaths, name, folder);
      const beside = isAngled ? undefined : findIn(own, name);
      if (beside && !from.isSearched && (!inTree || isSuites(inTree) || isSuiteHeader(beside.real))) {
        take(beside, false);
        continue;
      }
      const found = (from.isSearched && beside) || folders.map((each) => findIn(each, name)).find(Boolean);
      if (!found) continue;
      // A copy of the tree's own header would be read twice, and xv6's have no guards.
      const isTrees = inTree && (SYSTEM_HEADERS.includes(name) || sources[inTree] === readText(found.real));
      if (isTrees && `/${inTree}`.endsWith(`/${name}`)) treeFolders.add(inTree.slice(0, -name.length) || ".");
      else take(found, true);
    }
  }
  return {
    name: diskName(path),
    main,
    files,
    includeFolders: folders.map(({ key }) => key),
    treeFolders: [...treeFolders],
    defines: headerOfDefines(options.define ?? []),
  };
}
