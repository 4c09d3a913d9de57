// Every command is loaded at start-up, so each imports what is heavy only inside its action.
import type { Command } from "commander";
import { registerBoot } from "./boot.ts";
import { registerCheck } from "./check.ts";
import { registerList } from "./list.ts";
import { registerMerge } from "./merge.ts";
import { registerRun } from "./run.ts";
import { registerExport } from "./export.ts";
import { registerReplay } from "./replay.ts";
import { registerView } from "./view.ts";

/** In the order of `--help`. */
export const COMMANDS: ((program: Command) => void)[] = [
  registerRun,
  registerReplay,
  registerView,
  registerExport,
  registerCheck,
  registerMerge,
  registerBoot,
  registerList,
];
