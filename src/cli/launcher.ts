#!/usr/bin/env node
// Starts from one file that V8 has compiled before, in place of hundreds of modules. See scripts/bundle.js.
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";
import { Script } from "node:vm";
import { readCached, writeCached } from "../cache-files.ts";
import "./flags.ts";
import type * as Program from "./program.ts";

/** The others may open the viewer, whose libraries cannot be loaded from a script. */
const BUNDLED_COMMANDS = ["run", "check", "boot"];

function loadBundle(command: string): typeof Program {
  const url = new URL("bundle.cjs", import.meta.url);
  const source = readFileSync(url, "latin1");
  const stamp = source.slice(0, source.indexOf("\n"));
  const key = createHash("sha256").update(`${stamp} ${process.version} ${command}`).digest("hex");
  const cachedData = readCached("code", key);
  const script = new Script(source, { filename: fileURLToPath(url), cachedData });
  // By then it includes the functions that were compiled as they were called, which for help are too few.
  const isForHelp = process.argv.some((word) => word === "--help" || word === "-h");
  if ((!cachedData || script.cachedDataRejected) && !isForHelp)
    process.once("exit", (status) => status <= 1 && writeCached("code", key, script.createCachedData()));
  const start = script.runInThisContext() as (load: NodeJS.Require, url: URL) => typeof Program;
  return start(createRequire(url), url);
}

const [, , command] = process.argv;
const { runProgram } = BUNDLED_COMMANDS.includes(command)
  ? loadBundle(command)
  : await import("./program.ts");
await runProgram();
