// From what the user named to a disk that holds it and a line to type at the shell.
import { existsSync, readFileSync } from "node:fs";
import { UserError } from "../errors.ts";
import { listDisk } from "../formats/disk.ts";
import { didYouMean } from "../nearest.ts";
import type { System } from "../system.ts";
import { type CompileOptions, hasCompileOptions } from "../tree/compile-options.ts";
import type { SystemWithProgram } from "../tree/index.ts";
import { isEarlierSource, type SuiteTest, suiteTestPath, suiteTests } from "../tree/suite.ts";
import type { Kernel, OnNote } from "./kernel.ts";

/** xv6's shell reads 99 bytes at a time, line feed included, and takes the rest for another command. */
const LONGEST_COMMAND = 98;

export interface Target {
  system: System;
  command: string;
  /** Set if the program is one of our suite. */
  test: SuiteTest | undefined;
}

/** The programs in the disk's root folder. */
export function programsOf(system: System): string[] {
  const entries = listDisk(system.fileDisk);
  return (
    entries?.filter(({ isProgram }) => isProgram).map(({ name }) => name) ?? Object.keys(system.programs)
  );
}

/** A program on the disk comes first, then a test of the suite. A name that ends in `.c` is a file to compile. */
export async function findTarget(
  kernel: Kernel,
  words: string[],
  onNote: OnNote = () => {},
  compiling: CompileOptions = {},
): Promise<Target> {
  // A whole command line may come as one word, but a path may have spaces in it.
  const isPath = words[0].endsWith(".c") && (existsSync(words[0]) || !/\s/.test(words[0]));
  const line = words.join(" ").trim();
  const name = isPath ? words[0] : /^[^\s;&|<>()]*/.exec(line)![0];
  const rest = isPath ? ["", ...words.slice(1)].join(" ") : line.slice(name.length);
  if (line === "") throw new UserError("the name of the program is empty");
  if (hasCompileOptions(compiling) && !name.endsWith(".c"))
    throw new UserError(`-I and -D are for compiling a .c file, and ${JSON.stringify(name)} is not one`);
  const test = suiteTests().find((each) => each.name === name);

  let added: SystemWithProgram | undefined;
  const onDisk = programsOf(kernel.system);
  if (name.endsWith(".c")) {
    if (!existsSync(name)) throw new UserError(`cannot read ${name}: no such file`);
    added = await kernel.withProgram(name, compiling);
  } else if (test && (!onDisk.includes(name) || hasEarlierSource(kernel.system, name)))
    added = await addSuiteTest(kernel, test, onNote);
  else if (!["", "cd", ...onDisk].includes(name.replace(/^\.?\//, "")) && onDisk.length > 0)
    throw new UserError(noSuchProgram(name, onDisk, kernel.system));
  if (added?.leftOut.length) onNote(`left off the disk to make room: ${added.leftOut.join(", ")}`);

  const system = added?.system ?? kernel.system;
  const isOurs = test && (added || hasOurSource(system, name));
  return { system, command: typeable((added?.name ?? name) + rest), test: isOurs ? test : undefined };
}

async function addSuiteTest(
  kernel: Kernel,
  { name, suite }: SuiteTest,
  onNote: OnNote,
): Promise<SystemWithProgram> {
  const added = await kernel.withSuiteTest(name);
  const { kind, lines } = suite === "threads" ? kernel.threadApi() : { kind: "none", lines: [] };
  if ("skipped" in added)
    throw new UserError(
      [`${name} cannot run: ${added.skipped}`, ...(kind === "unknown" ? lines : [])].join("\n"),
    );
  lines.forEach((text) => onNote(text));
  return added;
}

/** A student may well have a program of their own under the name of one of ours. */
function hasOurSource(system: System, name: string): boolean {
  return Object.values(system.sources).includes(readFileSync(suiteTestPath(name), "utf8"));
}

/** A tree that was copied from the bundled kernel of an earlier release has that release's tests on its disk. */
function hasEarlierSource(system: System, name: string): boolean {
  return (
    !hasOurSource(system, name) && Object.values(system.sources).some((text) => isEarlierSource(name, text))
  );
}

function noSuchProgram(name: string, onDisk: string[], system: System): string {
  const known = [...onDisk, ...suiteTests().map((test) => test.name)];
  const hint = existsSync(`${name}.c`) ? ` To compile and add it, name ${name}.c.` : didYouMean(name, known);
  return `${system.name} has no program named ${JSON.stringify(name)}.${hint} \`xv6-explore list\` shows them all.`;
}

function typeable(command: string): string {
  if (/\p{Cc}/u.test(command.replaceAll("\t", " ")))
    throw new UserError("a command is one line with no control characters; --input types more");
  if (Buffer.byteLength(command) > LONGEST_COMMAND)
    throw new UserError(
      `the command is longer than the ${LONGEST_COMMAND} characters that xv6's shell reads`,
    );
  return command;
}
