// What is tried when make fails. Each remedy looks for one kind of cause in make's output.
import { existsSync, readdirSync, rmSync } from "node:fs";
import { join, posix } from "node:path";
import { type Files, staysInside, writeFiles } from "./files.ts";
import type { Workspace } from "./workspace.ts";

/** Changes the workspace and says what it worked around, or does nothing. */
type Remedy = (log: string, space: Workspace, files: Files) => string | undefined;

const MISSING_FILE = [
  /No rule to make target [`']?([^\s',]+)/g,
  /cp: (?:cannot stat ')?([^\s':]+)'?: No such file/g,
  /fatal error: (\S+): No such file/g,
];

function missingFiles(log: string): string[] {
  return MISSING_FILE.flatMap((pattern) => [...log.matchAll(pattern)].map((match) => match[1]));
}

/** macOS and Windows find `Types.h` under the name `types.h`. */
const wrongCase: Remedy = (log, space, files) => {
  for (const missing of missingFiles(log)) {
    const { base, name, ext } = posix.parse(missing);
    const program = base.replace(/^_/, "");
    const wanted = ext === ".o" || ext === ".d" ? [`${name}.c`, `${name}.S`] : [base, `${program}.c`];
    for (const [path, content] of files) {
      const match = wanted.find((one) => one.toLowerCase() === posix.basename(path).toLowerCase());
      const alias = match && posix.join(posix.dirname(path), match);
      if (!alias || existsSync(join(space.tree, alias))) continue;
      writeFiles(space.tree, [[alias, content]]);
      return `${path} named as ${match}`;
    }
  }
};

const missingText: Remedy = (log, space) => {
  const isText = (path: string): boolean => /(^|\/)(README|LICENSE)[^/]*$|\.(txt|md)$/i.test(path);
  const missing = missingFiles(log).find(
    (path) => isText(path) && staysInside(path) && !existsSync(join(space.tree, path)),
  );
  if (missing === undefined) return undefined;
  writeFiles(space.tree, [[missing, "This stands in for a file that the tree lacks.\n"]]);
  return `a missing ${missing}`;
};

/** Node's recursive listing follows links, and a build may have made some that lead anywhere. */
function pathsUnder(root: string, folder = ""): string[] {
  return readdirSync(join(root, folder), { withFileTypes: true }).flatMap((entry) => {
    const path = posix.join(folder, entry.name);
    return entry.isDirectory() ? pathsUnder(root, path) : [path];
  });
}

/** Has the compiler shim add some flags from now on, and removes the objects made without them. */
function recompile(space: Workspace, setting: string, stale: RegExp, files: Files): boolean {
  if (existsSync(join(space.records, setting))) return false;
  writeFiles(space.records, [[setting, ""]]);
  for (const path of pathsUnder(space.tree)) {
    if (stale.test(path) && !files.has(path)) rmSync(join(space.tree, path), { force: true });
  }
  return true;
}

const largeBootBlock: Remedy = (log, space, files) =>
  /boot ?(block|sector).*too (large|big)/i.test(log) &&
  recompile(space, "small-boot", /boot\w*\.o$|bootblock$/, files)
    ? "a boot block that this gcc makes too large"
    : undefined;

/** Before gcc 5, a plain `inline` function was also an ordinary one. */
const oldInline: Remedy = (log, space, files) => {
  const names = [...log.matchAll(/undefined reference to [`'](\w+)'/g)].map((match) => match[1]);
  if (names.length === 0) return undefined;
  const definition = new RegExp(`\\binline\\b[\\w\\s*]*\\b(${names.join("|")})\\s*\\(`);
  const isInline = [...files].some(([path, text]) => /\.[ch]$/.test(path) && definition.test(`${text}`));
  return isInline && recompile(space, "gnu89-inline", /\.o$/, files)
    ? "the old meaning of inline"
    : undefined;
};

export function applyRemedy(log: string, space: Workspace, files: Files): string | undefined {
  for (const remedy of [wrongCase, missingText, largeBootBlock, oldInline]) {
    const workaround = remedy(log, space, files);
    if (workaround) return workaround;
  }
  return undefined;
}

/**
 * Older linker scripts pad the empty `.stab` sections with a byte. From binutils 2.33 on, that
 * loses the load address of what follows. Returns whether there was such a script to mend.
 */
export function mendLinkerScripts(space: Workspace, files: Files): boolean {
  const padding = /BYTE\s*\(\s*0\s*\)\s*;?/g;
  const mended = [...files]
    .filter(([path, content]) => /\.lds?$/.test(path) && content.toString().match(padding))
    .map(([path, content]): [string, string] => [path, content.toString().replace(padding, "")]);
  writeFiles(space.tree, mended);
  return mended.length > 0;
}
