// The threads.h that a test is compiled with: the tree's headers, an adapter, and no clash of names.
import { UserError } from "../../errors.ts";
import { type Adapter, type Wanted, writeAdapter } from "./adapter.ts";
import type { ThreadApi } from "./api.ts";
import { parseC } from "./c-file.ts";
import { FEATURE_NAMES, macroOf, whyNot } from "./features.ts";
import type { UserSpace } from "./user-space.ts";

const LOCK_NAMES = /\btest_lock_(t|init|acquire|release)\b/;
const LIBRARY_NAMES = /\b(spawn|join)_library_thread\b/;
const RAW_NAMES = /\braw_(clone|create|join|lock|unlock)\b/;
const USUAL_THREADS = 8;
const USUAL_TABLE_SIZE = 64;
const LARGEST_TABLE_SIZE = 1024;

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
    features: [
      ...(defines("test_lock_acquire") ? ["locks"] : []),
      ...(defines("spawn_library_thread") ? ["library-threads"] : []),
      ...FEATURE_NAMES.filter((name) => defines(macroOf(name))),
    ],
    lines: [`threads: as ${path} defines them`],
  };
}

/** A program that asks whether there is a library can do without one. */
export function needsOf(source: string): string[] {
  const { code } = parseC(source);
  return [
    ...(LOCK_NAMES.test(code) ? ["locks"] : []),
    ...(LIBRARY_NAMES.test(code) && !source.includes("TEST_HAS_LIBRARY") ? ["library-threads"] : []),
  ];
}

function wantedBy(source: string, space: UserSpace): Wanted {
  const { code, macros } = parseC(source);
  const tableSize = Math.min(Number(space.constant("NPROC")) || USUAL_TABLE_SIZE, LARGEST_TABLE_SIZE);
  return {
    locks: LOCK_NAMES.test(code),
    library: LIBRARY_NAMES.test(code),
    rawCalls: RAW_NAMES.test(code),
    threads: macros.has("TEST_MANY_THREADS") ? Math.max(tableSize, USUAL_TABLE_SIZE) + 2 : USUAL_THREADS,
  };
}

function defineFeatures(api: ThreadApi): string[] {
  if (api.kind !== "recognised")
    return [`#ifndef TEST_THREADS\n#define TEST_THREADS ${USUAL_TABLE_SIZE + 2}\n#endif\n`];
  return FEATURE_NAMES.filter((name) => !whyNot(api, name)).map((name) => `#define ${macroOf(name)}\n`);
}

/** The header for a program, whose own files have the text `source`. It sits one folder below the tree's top. */
export function writeHeader(
  space: UserSpace,
  api: ThreadApi,
  userAdapter: string | undefined,
  source: string,
): string {
  const adapter: Adapter =
    api.kind === "recognised"
      ? writeAdapter(api, wantedBy(source, space))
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
    ...defineFeatures(api),
    ...[...own.macros.keys()].filter(isTaken).map((name) => `#undef ${name}\n`),
    ...renames,
  ].join("");
}
