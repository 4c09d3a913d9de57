import { existsSync, readFileSync, utimesSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { afterEach, expect, it, vi } from "vitest";
import { cacheDir } from "../../src/cache-dir.ts";
import { cached, fromSparse, hashOf, toSparse } from "../../src/tree/cache.ts";
import { writeFile } from "./fixtures.ts";

afterEach(() => {
  vi.unstubAllEnvs();
  vi.restoreAllMocks();
});

const entry = (name: string) => join(cacheDir(), "builds", hashOf([name]));
const get = (name: string, value: string) => cached(hashOf([name]), async () => value);

it.each([
  ["linux", {}, join(homedir(), ".cache/xv6-explore")],
  ["linux", { XDG_CACHE_HOME: "relative" }, join(homedir(), ".cache/xv6-explore")],
  ["darwin", {}, join(homedir(), "Library/Caches/xv6-explore")],
  ["win32", { LOCALAPPDATA: "/local" }, "/local/xv6-explore/Cache"],
  ["darwin", { XDG_CACHE_HOME: "/xdg" }, "/xdg/xv6-explore"],
  ["linux", { XDG_CACHE_HOME: "/xdg", XV6_EXPLORE_CACHE: "/own" }, "/own"],
] as const)("finds the cache folder on %s with %o", (platform, env, expected) => {
  vi.spyOn(process, "platform", "get").mockReturnValue(platform);
  for (const [name, value] of Object.entries({ XDG_CACHE_HOME: "", XV6_EXPLORE_CACHE: "", ...env }))
    vi.stubEnv(name, value);
  expect(cacheDir()).toBe(expected);
});

it("makes a damaged entry again", async () => {
  await get("damaged", "first");
  expect(await get("damaged", "second")).toBe("first");
  const bytes = readFileSync(entry("damaged"));
  bytes[bytes.length - 1] ^= 1;
  writeFileSync(entry("damaged"), bytes);
  expect(await get("damaged", "third")).toBe("third");
  expect(await get("damaged", "fourth")).toBe("third");
});

it("keeps one whole entry when two make it at once", async () => {
  expect(await Promise.all([get("race", "a"), get("race", "b")])).toEqual(["a", "b"]);
  expect(await get("race", "c")).toMatch(/^[ab]$/);
});

it("prunes what is old, unless it was used since", async () => {
  for (const name of ["old", "used"]) await get(name, name);
  for (const name of ["old", "used"]) utimesSync(entry(name), 0, 0);
  await get("used", "");
  await get("new", "");
  expect(["old", "used"].map((name) => existsSync(entry(name)))).toEqual([false, true]);
});

it("works where the cache cannot be written", async () => {
  vi.stubEnv("XV6_EXPLORE_CACHE", writeFile("not a folder", ""));
  expect(await get("any", "value")).toBe("value");
});

it("stores an image without its trailing zeros", () => {
  const image = new Uint8Array(8192).fill(7, 600, 601);
  expect(toSparse(image).data).toHaveLength(1024);
  expect(fromSparse(toSparse(image))).toEqual(image);
});
