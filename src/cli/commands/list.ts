import type { Command } from "commander";
import type { KernelOptions } from "../../api/kernel.ts";
import { columns, indent, printableLine, wrap } from "../../report/text.ts";
import { interruptibly } from "../interrupt.ts";
import { addKernelOptions, names } from "../options.ts";
import { examples, note, print, printJson, textOptions } from "../output.ts";

export function registerList(program: Command): void {
  const command = program
    .command("list")
    .description("show the programs on the disk, the test suite and the bundled bugs")
    .option("--suite <a,b>", "threads, process, cow, fs or all (default: threads)", names)
    .option("--json", "print one JSON object");
  addKernelOptions(command)
    .addHelpText(
      "after",
      examples(["list", "what there is to run"], ["list --kernel ~/xv6", "the same for your own tree"]),
    )
    .action(list);
}

async function list(options: KernelOptions & { json?: boolean; suite?: string[] }): Promise<void> {
  const [{ openKernel }, { programsOf }, { bundledBugs }, { suiteTests }, { suitesIn }] = await Promise.all([
    import("../../api/kernel.ts"),
    import("../../api/program.ts"),
    import("../../tree/bundled.ts"),
    import("../../tree/suite.ts"),
    import("../../api/suites.ts"),
  ]);
  const tests = suiteTests(suitesIn(options.suite));
  const { system } = await interruptibly((signal) => openKernel({ ...options, signal }, note));
  const [programs, bugs] = [programsOf(system), bundledBugs()];
  if (options.json) return printJson({ kernel: system.name, programs, tests, bugs });

  const { style, width } = textOptions();
  const section = (title: string, body: string): string => `${style.bold(title)}\n${indent(body)}`;
  const described = (rows: [cells: string[], description: string][]): string =>
    columns(rows.map(([cells]) => [...cells, "|"]))
      .map((line) => line.slice(0, -1))
      .map(
        (start, i) =>
          start +
          wrap(rows[i][1], width - 2 - start.length).replaceAll("\n", `\n${" ".repeat(start.length)}`),
      )
      .join("\n");
  const sections = [
    section(`Programs of ${printableLine(system.name)}`, wrap(printableLine(programs.join(" ")), width - 2)),
    section(
      `Tests: xv6-explore run TEST${options.suite ? "" : " (--suite all shows more)"}`,
      described(
        tests.map(({ name, description, suite, rule, tier }) => [
          [name, rule === null ? (tier === "required" ? suite : tier) : `rule ${rule}`],
          tier === "extra-credit" ? `${description} (extra credit)` : description,
        ]),
      ),
    ),
    section(
      "Bugs of the bundled kernel: xv6-explore run TEST --bug BUG",
      described(bugs.map(({ name, test, description }) => [[name, test], description])),
    ),
  ];
  print(sections.join("\n\n"));
}
