/** The kernel that ships with xv6-explore, and its seeded bugs. Needs no compiler. */
import { readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";
import { ToolError, UserError } from "../errors.ts";
import { didYouMean } from "../nearest.ts";
import type { System } from "../system.ts";
import { type Bundle, openBundle, PLAIN } from "./bundle-format.ts";

export interface BundledBug {
  name: string;
  description: string;
  /** The program that shows it. */
  test: string;
  /** The kinds of finding that it may show as, or just "any". */
  findings: string[];
}

/** The bundled kernel's source tree, which is as far from `src/tree` as from `dist/tree`. */
export function bundledTreeDir(): string {
  return fileURLToPath(new URL("../../xv6", import.meta.url));
}

export function bundlePath(): string {
  return join(bundledTreeDir(), "prebuilt", "kernels.br");
}

function bugNames(): string[] {
  return readdirSync(join(bundledTreeDir(), "bugs"))
    .filter((file) => file.endsWith(".patch"))
    .map((file) => basename(file, ".patch"))
    .sort();
}

function requireBug(name: string): void {
  const names = bugNames();
  if (names.includes(name)) return;
  throw new UserError(
    `There is no bug named ${JSON.stringify(name)}.${didYouMean(name, names)} ` +
      "`xv6-explore list` shows them all.",
  );
}

/** The bug's patch, for `patch -p1` in the tree. */
export function bugPatchPath(name: string): string {
  requireBug(name);
  return join(bundledTreeDir(), "bugs", `${name}.patch`);
}

/** Correct kernels of another design. Each is a patch too. */
export const VARIANTS = ["cow"];

export function patchPathOf(bugOrVariant: string): string {
  return VARIANTS.includes(bugOrVariant)
    ? join(bundledTreeDir(), "variants", `${bugOrVariant}.patch`)
    : bugPatchPath(bugOrVariant);
}

export function bundledName(bugOrVariant: string | undefined): string {
  if (bugOrVariant === undefined) return "the bundled kernel";
  return `the bundled kernel with the ${VARIANTS.includes(bugOrVariant) ? "variant" : "bug"} ${bugOrVariant}`;
}

export function bundledBugs(): BundledBug[] {
  return bugNames().map((name) => {
    const patch = readFileSync(bugPatchPath(name), "utf8");
    const header = (field: string): string => {
      const value = new RegExp(`^${field}: (.+)$`, "m").exec(patch)?.[1];
      if (!value) throw new ToolError(`${name}.patch has no "${field}:" line`);
      return value;
    };
    return {
      name,
      description: header("Description"),
      test: header("Test"),
      findings: header("Finding").split(/,\s*/),
    };
  });
}

let bundle: Bundle | undefined;

/** The bundled kernel, ready to boot; with the name of a bug or a variant, built from the patched sources. */
export function loadBundled(bug?: string): System {
  if (bug !== undefined && !VARIANTS.includes(bug)) requireBug(bug);
  bundle ??= openBundle(readFileSync(bundlePath()));
  const build = bundle.build(bug ?? PLAIN);
  if (!build) throw new ToolError(`${bug} is not in ${bundlePath()}: run \`npm run prebuilt\``);
  return { name: bundledName(bug), ...build };
}
