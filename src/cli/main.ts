#!/usr/bin/env node
// `npm run build` puts launcher.ts in this file's place. A plain `tsc` puts this back, so a stale bundle never runs.
import "./flags.ts";
import { runProgram } from "./program.ts";

await runProgram();
