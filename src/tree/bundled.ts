/** The kernel that ships with xv6-explore, and its seeded bugs. Needs no compiler. */
import { readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";
import { ToolError, UserError } from "../errors.ts";
import { didYouMean } from "../nearest.ts";
import type { System } from "../system.ts";
import { type Build, type Bundle, labsOf, openBundle, PLAIN } from "./bundle-format.ts";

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

function prebuilt(name: string): Build {
  bundle ??= openBundle(readFileSync(bundlePath()));
  const build = bundle.build(name);
  if (!build) throw new ToolError(`${name} is not in ${bundlePath()}: run \`npm run prebuilt\``);
  return build;
}

/** The bundled kernel, ready to boot; with the name of a bug or a variant, built from the patched sources. */
export function loadBundled(bug?: string): System {
  if (bug !== undefined && !VARIANTS.includes(bug)) requireBug(bug);
  return { name: bundledName(bug), ...prebuilt(bug ?? PLAIN) };
}

/** What `loadBundled` gave for a bug, with the disk that has a test. A trace holds it all, so it gets no other test's files. */
export function withBundledTest(system: System, bug: string | undefined, test: string): System {
  if (Object.hasOwn(system.programs, test)) return system;
  const { fileDisk, programs, sources } = prebuilt(labsOf(bug ?? PLAIN));
  const others = Object.entries(system.programs).filter(([name]) => !(`tests/${name}.c` in system.sources));
  const own = Object.entries(sources).filter(([path]) => path.endsWith(".h") || path === `tests/${test}.c`);
  return {
    ...{ ...system, fileDisk },
    programs: { ...Object.fromEntries(others), [test]: programs[test] },
    sources: { ...system.sources, ...Object.fromEntries(own) },
  };
}
