// The options that several commands share. These only read the text; the API checks the values.
import { type Command, InvalidArgumentError } from "commander";
import { STRATEGIES } from "../explore/strategies/index.ts";

const SECONDS_IN: Record<string, number> = { "": 1, ms: 0.001, s: 1, m: 60, min: 60, h: 3600 };
const MULTIPLE: Record<string, number> = { "": 1, k: 1e3, m: 1e6, g: 1e9 };
const MIB_IN: Record<string, number> = { "": 1, m: 1, mb: 1, mib: 1, g: 1024, gb: 1024, gib: 1024 };
/** Node's timers overflow a little beyond this. */
const MOST_SECONDS = 20 * 24 * 3600;

function withUnit(text: string, units: Record<string, number>, wanted: string): number {
  const [, digits, unit = "?"] = /^(\d+(?:\.\d+)?(?:e\d+)?) ?([a-z]*)$/.exec(text.trim().toLowerCase()) ?? [];
  if (!Object.hasOwn(units, unit)) throw new InvalidArgumentError(`It takes ${wanted}.`);
  return Number((Number(digits) * units[unit]).toPrecision(15));
}

export const wholeNumber = (text: string): number => withUnit(text, { "": 1 }, "a whole number, 0 or more");
export const largeNumber = (text: string): number => withUnit(text, MULTIPLE, "a number such as 5000 or 20M");
export const mebibytes = (text: string): number => withUnit(text, MIB_IN, "a size such as 256M or 1G");

export function seconds(text: string): number {
  const value = withUnit(text, SECONDS_IN, "a time such as 30s, 5m or 1h");
  if (value === 0 || value > MOST_SECONDS)
    throw new InvalidArgumentError("It must be above 0 and within 20 days.");
  return value;
}

/** For an option that may be given many times, each with one name or several. */
export function names(text: string, earlier: string[] = []): string[] {
  return [...earlier, ...text.split(",").map((name) => name.trim())];
}

/** Each use is one more line. `\n` and `\xHH` are understood, so `\x04` is Ctrl-D, the end of input. */
export function typedLines(text: string, earlier = ""): string {
  const typed = text.replace(/\\(n|\\|x[0-7][0-9a-fA-F])/g, (_, code: string) =>
    code === "n" ? "\n" : code === "\\" ? code : String.fromCharCode(parseInt(code.slice(1), 16)),
  );
  return earlier + typed + (["\n", "\x04"].includes(typed.slice(-1)) ? "" : "\n");
}

export function addKernelOptions(command: Command): Command {
  return command
    .optionsGroup("The kernel:")
    .option(
      "--kernel <dir>",
      "an xv6 tree, archive or patch (default: this folder if it is a tree, else the bundled kernel)",
    )
    .option("--base <dir>", "the xv6 that changed files and patches are laid over")
    .option("--bug <name>", "the bundled kernel with one seeded bug")
    .option("--variant <name>", "the bundled kernel in another design: cow")
    .option("--no-build", "use the tree's kernel, images and objects as they are")
    .option("--adapter <file>", "a header that gives the tests the tree's thread API")
    .option("--sandbox", "build under bubblewrap (default for an archive, a patch or several trees)")
    .option("--no-sandbox", "never do")
    .option("--build-wrapper <command>", "put this in front of every command of a build")
    .option("--build-timeout <time>", "the limit on one build (default: 180s)", seconds);
}

export function addCompileOptions(command: Command): Command {
  const repeated = (text: string, earlier: string[] = []): string[] => [...earlier, text];
  return command
    .optionsGroup("A .c file:")
    .option("-I, --include <dir>", "look for its headers in this folder too", repeated)
    .option("-D, --define <name[=value]>", "define a macro", repeated);
}

export function addCpusOption(command: Command): Command {
  return command.option("--cpus <n>", "1 to 8 (default: 2)", wholeNumber);
}

export function addInputOption(command: Command): Command {
  return command.option("--input <line>", "type this when the program reads; \\x04 is Ctrl-D", typedLines);
}

export function addSearchOptions(command: Command, help: { time: string; jobs: string }): Command {
  return addCpusOption(command)
    .optionsGroup("The search:")
    .option("--depth <n>", "at most n preemptions (default: 2)", wholeNumber)
    .option("--strategy <name>", `one of ${STRATEGIES.join(", ")} (default: exhaustive)`)
    .option("--seed <n>", "for a strategy that samples (default: 1)", wholeNumber)
    .option("--schedules <n>", "stop after this many schedules", largeNumber)
    .option("--time <time>", help.time, seconds)
    .option("--jobs <n>", `${help.jobs} (default: as the cores and memory allow, at most 4)`, wholeNumber)
    .option("--ignore <kind>", "look past this kind of finding", names)
    .option(
      "--limit <n>",
      "instructions after which a run is a hang (default: 1G, and 300M for a test of the suite)",
      largeNumber,
    )
    .option("--crashes", "also cut the power at each write to the disk, and boot again")
    .option("--preempt-console", "preempt inside console writes too")
    .option(
      "--cache-size <size>",
      "the cap on the state cache (default: up to 256M for run, and 64M for check)",
      mebibytes,
    )
    .option("--no-reduce", "no state cache: the slow reference search");
}
