// Running a build's commands under bubblewrap, where they see the tools, their own folder and nothing else.
import { spawnSync } from "node:child_process";
import { existsSync, lstatSync, readlinkSync, realpathSync, statSync } from "node:fs";
import { homedir, tmpdir } from "node:os";
import { dirname } from "node:path";
import { cacheDir } from "../cache-dir.ts";
import { BuildError } from "./build-error.ts";
import { isWithin, stepsTo, SYSTEM, toolFiles } from "./tool-files.ts";
import { findToolchain, locateAll, oncePerToolchain } from "./toolchain.ts";

export interface SandboxOptions {
  /** A shell command put in front of every command of a build. It takes the sandbox's place. */
  wrapper?: string;
  /** Builds under bubblewrap, if `canSandbox()`. */
  sandbox?: boolean;
  /** Folders or files that the sandbox hides even if they lie in a system folder. */
  hidden?: string[];
}

interface Sandbox {
  bwrap: string;
  /** Real files and folders, and the links that lead to them. */
  shown: string[];
  /** Those of `EXTRAS` that work here. */
  extras: string[];
}

const ISOLATION = [
  // Without --cap-drop, root could undo the mounts.
  ...["--unshare-all", "--cap-drop", "ALL", "--die-with-parent"],
  ...["--setenv", "CCACHE_DISABLE", "1"],
  ...["--dev", "/dev", "--remount-ro", "/dev"],
];
const PROC = ["--proc", "/proc", "--remount-ro", "/proc"];
const SMALL_TMP = ["--size", `${64 << 20}`, "--tmpfs", "/tmp"];
/** The best first. Many containers allow no new /proc, and bubblewrap before 0.7 cannot limit a /tmp. */
const EXTRAS = [[...PROC, ...SMALL_TMP], PROC, SMALL_TMP, []];

const PROBE = `make --version && "$1"ld --version &&
echo 'int x;' | "$1"gcc -m32 -pipe -c -x c -o /dev/null - &&
echo '#include <stdio.h>' | "$2" -pipe -c -x c -o /dev/null -`;

const findSandbox = oncePerToolchain((): Sandbox | undefined => {
  const [bwrap] = locateAll("bwrap");
  if (bwrap === undefined) return undefined;
  const toolchain = findToolchain();
  const steps = [...SYSTEM.filter(existsSync), ...toolFiles(toolchain)].flatMap(stepsTo);
  const shown = [...new Set(steps)].filter(
    (path) => !steps.some((other) => other !== path && isWithin(other, path)),
  );
  const probe = ["--chdir", "/", "/bin/sh", "-c", PROBE, "sh", toolchain.prefix, toolchain.hostCompiler];
  return EXTRAS.map((extras) => ({ bwrap, shown, extras })).find(
    (sandbox) => spawnSync(bwrap, [...mounts(sandbox), ...probe], { timeout: 30_000 }).status === 0,
  );
});

/** Whether the compiler runs under bubblewrap here. */
export function canSandbox(): boolean {
  try {
    return findSandbox() !== undefined;
  } catch (error) {
    // There is no compiler, or a tool cannot be read.
    if (error instanceof BuildError || (error as NodeJS.ErrnoException).syscall) return false;
    throw error;
  }
}

function sandboxFor({ sandbox, wrapper }: SandboxOptions): Sandbox | undefined {
  return sandbox && !wrapper?.trim() && canSandbox() ? findSandbox() : undefined;
}

/** For a cache's key, so that a build which could see more is never handed to one who asked for the sandbox. */
export function sandboxStamp(options: SandboxOptions): string {
  const sandbox = sandboxFor(options);
  if (sandbox) return JSON.stringify(masksFor(sandbox, options.hidden ?? []));
  return options.sandbox ? (options.wrapper?.trim() ?? "") : "";
}

/** What goes before each command of the build in `root`: nothing, unless it is to be sandboxed. */
export function sandboxCommand(options: SandboxOptions, root: string): string[] {
  const sandbox = sandboxFor(options);
  return sandbox ? [sandbox.bwrap, ...mounts(sandbox, options.hidden, ["--bind", root, root]), "--"] : [];
}

/** Those of `hidden` that would be seen otherwise. */
function masksFor({ shown }: Sandbox, hidden: string[]): string[] {
  const real = [...new Set(hidden.filter(existsSync).map((path) => realpathSync(path)))];
  const isBelow = (folders: string[], path: string): boolean =>
    folders.some((folder) => isWithin(folder, dirname(path)));
  const seen = real.filter((path) => isBelow(shown, path));
  return seen.filter((path) => !isBelow(seen, path)).sort();
}

function mounts(sandbox: Sandbox, hidden: string[] = [], writable: string[] = []): string[] {
  const alwaysHidden = [homedir(), tmpdir(), cacheDir(), "/usr/src", "/usr/local/src"];
  const masks = masksFor(sandbox, [...alwaysHidden, ...hidden]);
  const folders = masks.filter((path) => statSync(path).isDirectory());
  return [
    ...ISOLATION,
    ...sandbox.extras,
    ...sandbox.shown.flatMap((path) =>
      lstatSync(path).isSymbolicLink() ? ["--symlink", readlinkSync(path), path] : ["--ro-bind", path, path],
    ),
    ...masks.flatMap((path) =>
      folders.includes(path) ? ["--tmpfs", path] : ["--ro-bind", "/dev/null", path],
    ),
    ...writable,
    // Last, as the build's folder may lie in one of them. What is written there would be memory that no limit counts.
    ...[...folders, "/"].flatMap((path) => ["--remount-ro", path]),
  ];
}
