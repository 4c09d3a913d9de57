import { Command, CommanderError } from "commander";
import { printable } from "../report/text.ts";
import { version } from "../version.ts";
import { COMMANDS } from "./commands/index.ts";
import { EXIT, reportError } from "./exit.ts";
import { examples } from "./output.ts";

function createProgram(): Command {
  const program = new Command("xv6-explore")
    .description("Finds, records and replays races in x86 xv6 kernels by trying every schedule.")
    .version(version())
    .exitOverride()
    .configureOutput({ outputError: (text, write) => write(printable(text)) })
    .addHelpText(
      "after",
      examples(
        ["run test_growproc --bug sbrk-race", "find a seeded race in the bundled kernel"],
        ["check", "run the thread tests on the xv6 in this folder"],
        ["run --help", "the options of one command"],
      ),
    );
  for (const register of COMMANDS) register(program);

  return program;
}

function handleLateErrors(): void {
  for (const stream of [process.stdout, process.stderr]) {
    // A reader that has left, as `head` does, changes neither the work nor the exit code.
    stream.on("error", (error: NodeJS.ErrnoException) => {
      if (error.code === "EPIPE" || stream === process.stderr) return;
      process.stderr.write(`error: cannot write the output: ${error.message}\n`);
      process.exit(EXIT.badInput);
    });
  }
  process.on("uncaughtException", (error) => {
    reportError(error);
    process.exit();
  });
}

export async function runProgram(): Promise<void> {
  handleLateErrors();
  try {
    await createProgram().parseAsync();
  } catch (error) {
    // Commander has already said what was wrong.
    if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? EXIT.ok : EXIT.badInput;
    else reportError(error);
  }
}
