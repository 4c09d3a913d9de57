import type { Command } from "commander";
import type { KernelOptions } from "../../api/kernel.ts";
import type { ShellEnd, Shell } from "../../api/shell.ts";
import { UserError } from "../../errors.ts";
import { printable, styleFor } from "../../report/text.ts";
import type { System } from "../../system.ts";
import { checkCompileOptions, type CompileOptions, hasCompileOptions } from "../../tree/compile-options.ts";
import { EXIT } from "../exit.ts";
import { interruptibly } from "../interrupt.ts";
import { addCompileOptions, addCpusOption, addInputOption, addKernelOptions, seconds } from "../options.ts";
import { examples, note, textOptions } from "../output.ts";

const [CTRL_A, CTRL_C] = ["\x01", "\x03"];

interface BootOptions extends KernelOptions, CompileOptions {
  exec?: string;
  cpus?: number;
  input?: string;
  time?: number;
  out?: string;
}

export function registerBoot(program: Command): void {
  const command = program
    .command("boot")
    .description("an interactive xv6 shell")
    .option("--exec <command>", "run one command as fast as it goes, print its output and exit")
    .option("--time <time>", "stop after this long", seconds)
    .option("--out <dir>", "where the trace of a finding goes (default: traces)");
  addCompileOptions(addCpusOption(addKernelOptions(addInputOption(command))))
    .addHelpText(
      "after",
      examples(
        ["boot", "type at xv6's shell; Ctrl-C leaves"],
        ["boot --exec 'ls | wc'", "one command line"],
        ["boot --kernel ~/xv6 --exec usertests", "a program of your own tree"],
      ),
    )
    .action((options: BootOptions) => interruptibly((signal) => boot(options, signal)));
}

async function boot(options: BootOptions, interrupt: AbortSignal): Promise<void> {
  const [{ openKernel }, { cpusOf }, { validate }, { findTarget }, { Shell }, { withSavedCode }] =
    await Promise.all([
      import("../../api/kernel.ts"),
      import("../../api/options.ts"),
      import("../../api/settings.ts"),
      import("../../api/program.ts"),
      import("../../api/shell.ts"),
      import("../../api/saved-code.ts"),
    ]);
  if (options.input !== undefined && options.exec === undefined) throw new UserError("--input needs --exec");
  if (hasCompileOptions(options) && options.exec === undefined)
    throw new UserError("-I and -D need --exec with a .c file");
  checkCompileOptions(options);
  validate({ cpus: options.cpus });
  const cpus = cpusOf(options);
  const kernel = await openKernel({ ...options, signal: interrupt, onWarning: note }, note);
  const target =
    options.exec === undefined ? undefined : await findTarget(kernel, [options.exec], note, options);
  const { system } = target ?? kernel;

  const controller = new AbortController();
  const stop = (): void => controller.abort();
  interrupt.addEventListener("abort", stop);
  let isRead = true;
  process.stdout.on("error", () => {
    isRead = false;
    stop();
  });
  if (options.time !== undefined && !target) setTimeout(stop, options.time * 1000).unref();
  // The console rubs out a character with backspaces, which can do no harm.
  const onText = (text: string): void =>
    void process.stdout.write(text.split("\b").map(printable).join("\b"));
  const shell = new Shell(system, {
    cpus,
    onText,
    signal: controller.signal,
    out: options.out,
    time: options.time,
  });
  const ending = await withSavedCode(system, `boot ${target?.command ?? ""}`, () =>
    target ? shell.execute(target.command, options.input) : interact(shell, stop),
  );
  if (ending.how === "stopped" && !(target && isRead)) process.exitCode = target ? EXIT.noAnswer : EXIT.ok;
  else process.exitCode = await conclude(ending, system);
}

async function interact(shell: Shell, leave: () => void): Promise<ShellEnd> {
  const { stdin } = process;
  stdin.setEncoding("utf8");
  async function* keys(): AsyncIterable<string> {
    let last = "";
    for await (const text of stdin as AsyncIterable<string>) {
      if (stdin.isTTY && (text.includes(CTRL_C) || (last + text).includes(`${CTRL_A}x`))) return leave();
      last = text.slice(-1);
      // The console would echo the escape sequence of an arrow key as text.
      if (!text.startsWith("\x1b")) yield text.replaceAll(CTRL_A, "").replace(/\r\n?/g, "\n");
    }
  }
  if (stdin.isTTY) {
    note("Ctrl-C leaves. Changes to the disk are not kept.");
    // Node itself restores the terminal at exit, so this holds for a crash as well.
    stdin.setRawMode(true);
  }
  try {
    return await shell.interact(keys(), !stdin.isTTY);
  } finally {
    if (stdin.isTTY && !stdin.destroyed) stdin.setRawMode(false);
    stdin.destroy();
    process.stdout.write("\n");
  }
}

const CODES: Record<ShellEnd["how"], number> = {
  done: EXIT.ok,
  input: EXIT.noAnswer,
  stopped: EXIT.noAnswer,
  endless: EXIT.noAnswer,
  stuck: EXIT.finding,
  crash: EXIT.finding,
};

async function conclude({ how, findings, warnings }: ShellEnd, system: System): Promise<number> {
  if (findings.length > 0) {
    const { renderTraced } = await import("../../report/run.ts");
    const options = { ...textOptions(), style: styleFor(process.stderr) };
    for (const finding of findings)
      process.stderr.write(`\n${renderTraced(finding, system.sources, options)}\n`);
  }
  for (const warning of warnings) note(`warning: ${warning}`);
  if (how === "input")
    note("The command waits for input. Give it some with --input; '\\x04' is the end of input.");
  if (how === "stopped" || how === "endless") note("The command was stopped before its end.");
  return CODES[how];
}
