import { basename } from "node:path";
import { type Command, Option } from "commander";
import { shellWord } from "../../report/text.ts";
import type { Trace } from "../../trace/trace.ts";
import { examples, note, print } from "../output.ts";

const FORMATS: Record<string, (trace: Trace, file: string) => Promise<string>> = {
  schedule: asSchedule,
  html: asHtml,
};

export function registerExport(program: Command): void {
  program
    .command("export")
    .description("write a trace in another form, to standard output")
    .argument("<trace>", "a .xv6trace file")
    .addOption(
      new Option("--format <format>", "what to write").choices(Object.keys(FORMATS)).default("schedule"),
    )
    .addHelpText(
      "after",
      examples(
        [
          "export traces/NAME.xv6trace --format schedule > race.schedule",
          "keep the preemptions, to try them on a fixed kernel with run --schedule",
        ],
        [
          "export traces/NAME.xv6trace --format html > race.html",
          "one page that explains it, to send to a student",
        ],
      ),
    )
    .action(async (file: string, { format }: { format: string }) => {
      const { loadTrace } = await import("../../trace/load.ts");
      print(await FORMATS[format](loadTrace(file), file));
    });
}

async function asSchedule(trace: Trace): Promise<string> {
  const { scheduleOf } = await import("../../trace/schedule/export.ts");
  const { formatSchedule } = await import("../../trace/schedule/schedule.ts");
  const { finding, setup } = trace;
  if (trace.command === "" || setup.judgement.only) return asEmptySchedule(trace);
  const { schedule, isFaithful } = scheduleOf(trace);
  const { expect, failOn, ignore } = setup.judgement;
  const flags = [
    ...(expect === undefined ? [] : [`--expect ${shellWord(expect)}`]),
    ...(failOn === undefined ? [] : [`--fail-on ${shellWord(failOn)}`]),
    ...ignore.map((kind) => `--ignore ${kind}`),
  ];
  const wasTypedAt = trace.decisions.some(({ action }) => action.kind === "input");
  const doubt =
    "This schedule is as near to the trace as lines can come, but it does not end in the same way.";
  if (!isFaithful) note(`warning: ${doubt}`);
  return formatSchedule(schedule, [
    `From a run on ${setup.system.name}${flags.length > 0 ? `, judged with ${flags.join(" ")}` : ""}.`,
    ...(finding ? [`${finding.kind}: ${finding.message}`] : []),
    ...(wasTypedAt ? ["That run was given --input: give this one the same."] : []),
    ...(finding?.kind === "hang" ? ["If that run was given a --limit, give this one the same."] : []),
    ...(isFaithful ? [] : [doubt]),
  ]);
}

/** A run that had no search has no preemptions, and `boot` makes it again. */
async function asEmptySchedule({ command, setup, finding }: Trace): Promise<string> {
  const { formatSchedule } = await import("../../trace/schedule/schedule.ts");
  const again = `xv6-explore boot --cpus ${setup.cpus}${command && ` --exec ${shellWord(command)}`}`;
  const doubt = `This run had no search, and its CPUs took turns as no schedule can say. \`${again}\` makes it again.`;
  note(`warning: ${doubt}`);
  return formatSchedule({ command: command || "echo", cpus: setup.cpus, steps: [] }, [
    `From a run on ${setup.system.name}.`,
    ...(finding ? [`${finding.kind}: ${finding.message}`] : []),
    doubt,
  ]);
}

async function asHtml(trace: Trace, file: string): Promise<string> {
  return (await import("../../report/html/page.ts")).renderPage(trace, basename(file));
}
