// The threads.h that a test is compiled with: the tree's headers, an adapter, and no clash of names.
import { UserError } from "../../errors.ts";
import { type Adapter, writeAdapter } from "./adapter.ts";
import type { ThreadApi } from "./api.ts";
import { parseC } from "./c-file.ts";
import type { UserSpace } from "./user-space.ts";

const LOCK_NAMES = /\btest_lock_(t|init|acquire|release)\b/;
const LIBRARY_NAMES = /\b(spawn|join)_library_thread\b/;

export function usesAdapter(source: string): boolean {
  return /\b(spawn|join|exit)_thread\b/.test(source) || LOCK_NAMES.test(source) || LIBRARY_NAMES.test(source);
}

/** What a user's `--adapter` header provides. */
export function describeAdapter(path: string, text: string): ThreadApi {
  const { names, macros } = parseC(text);
  const defines = (name: string): boolean => names.has(name) || macros.has(name);
  const missing = ["spawn_thread", "join_thread", "exit_thread"].filter((name) => !defines(name));
  if (missing.length > 0) throw new UserError(`the adapter ${path} does not define ${missing.join(" or ")}`);
  return {
    kind: "adapter",
    hasLocks: defines("test_lock_acquire"),
    hasLibrary: defines("spawn_library_thread"),
    lines: [`threads: as ${path} defines them`],
  };
}

/** Why a program with these needs cannot run on a tree, if it cannot. */
export function unmetNeed(api: ThreadApi, needs: string[]): string | undefined {
  if (api.kind === "none") return "the tree has no threads";
  if (api.kind === "unknown") return "the tree's thread API was not recognised";
  const [hasLocks, hasLibrary, whose] =
    api.kind === "adapter" ? [api.hasLocks, api.hasLibrary, "adapter"] : [api.locks, api.library, "tree"];
  if (needs.includes("locks") && !hasLocks)
    return `the ${whose} has no calls that take and release a given lock`;
  if (needs.includes("library-threads") && !hasLibrary)
    return `the ${whose} has no library function that creates a thread`;
  return undefined;
}

export function needsOf(source: string): string[] {
  const { code } = parseC(source);
  return [
    ...(LOCK_NAMES.test(code) ? ["locks"] : []),
    ...(LIBRARY_NAMES.test(code) ? ["library-threads"] : []),
  ];
}

/** The header for a program, whose own files have the text `source`. It sits one folder below the tree's top. */
export function writeHeader(
  space: UserSpace,
  api: ThreadApi,
  userAdapter: string | undefined,
  source: string,
): string {
  const needs = needsOf(source);
  const adapter: Adapter =
    api.kind === "recognised"
      ? writeAdapter(api, { locks: needs.includes("locks"), library: needs.includes("library-threads") })
      : { includes: [], declarations: "", code: `${userAdapter}\n` };
  const includes = [...space.headers, ...adapter.includes];

  // Some courses give exit and wait a status, which the tests do not pass.
  const statuses = space.callables
    .filter(({ name, parameters }) => ["exit", "wait"].includes(name) && parameters.length === 1)
    .map(
      ({ name, parameters: [{ isPointer }] }) =>
        `#define ${name}(...) ${name}(${isPointer ? "(int[1]){0}" : "0"})\n`,
    );

  const theirs = space.reach(includes).map(space.file);
  const own = parseC(source);
  const isTaken = (name: string): boolean =>
    theirs.some((file) => file.names.has(name) || file.macros.has(name)) ||
    space.callables.some((callable) => callable.name === name && callable.includes.length === 0);
  const defined = [...own.names].filter(
    (name) => name !== "main" && !own.functions.some((fn) => fn.name === name && !fn.isStatic && !fn.body),
  );
  const tags = [...own.types.keys()].filter(
    (type) => type.includes(" ") && theirs.some((file) => file.types.has(type)),
  );
  const renames = [...defined.filter(isTaken), ...tags.map((tag) => tag.split(" ")[1])].map(
    (name) => `#undef ${name}\n#define ${name} ${name}_in_test\n`,
  );

  return [
    "// Written by xv6-explore: the tests' thread functions, in terms of this tree's own.\n#pragma once\n",
    ...includes.map((path) => `#include "../${path}"\n`),
    adapter.declarations,
    ...statuses,
    adapter.code,
    ...[...own.macros.keys()].filter(isTaken).map((name) => `#undef ${name}\n`),
    ...renames,
  ].join("");
}
