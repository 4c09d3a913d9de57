import { type Command, InvalidArgumentError, Option } from "commander";
import { EXIT_OF_VERDICT } from "../exit.ts";
import { examples, print, printJson, textOptions } from "../output.ts";

interface Options {
  json?: boolean;
  gdb?: number;
}

const LAST_PORT = 65535;

function port(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= LAST_PORT) return Number(text);
  throw new InvalidArgumentError(`It takes a port from 1 to ${LAST_PORT}, or 0 for any that is free.`);
}

export function registerReplay(program: Command): void {
  program
    .command("replay")
    .description("run a trace again and explain it")
    .argument("<trace>", "a .xv6trace file")
    .option("--json", "print one JSON object")
    .addOption(
      new Option("--gdb <port>", "then serve it to gdb, which can run it backwards too")
        .argParser(port)
        .conflicts("json"),
    )
    .addHelpText(
      "after",
      examples(
        ["replay traces/NAME.xv6trace", "see the finding again, with the steps that led to it"],
        ["replay traces/NAME.xv6trace --json", "the verdict, findings, output and digest, for a script"],
        ["replay traces/NAME.xv6trace --gdb 1234", "print the command that opens gdb at the finding"],
      ),
    )
    .action(replay);
}

async function replay(file: string, { json, gdb }: Options): Promise<void> {
  const trace = (await import("../../trace/load.ts")).loadTrace(file);
  const { replayTrace, resultOfReplay } = await import("../../api/replay.ts");
  if (json) {
    const result = replayTrace(trace);
    process.exitCode = EXIT_OF_VERDICT[result.verdict];
    return printJson(result);
  }

  const { openSession } = await import("../../explore/open-session.ts");
  const { renderReplay } = await import("../../report/story-replay.ts");
  const { renderStory } = await import("../../report/story.ts");
  const { Player } = await import("../../trace/player.ts");
  const { storyOfTimeline } = await import("../../trace/story/story.ts");
  const { Timeline } = await import("../../trace/timeline/timeline.ts");
  const session = openSession(trace.setup);
  const timeline = new Timeline(new Player(trace, session));
  const story = storyOfTimeline(timeline);
  const result = resultOfReplay(trace, session, timeline.player.outcome, story.cause);
  process.exitCode = EXIT_OF_VERDICT[result.verdict];
  const report = renderReplay(
    result,
    trace.setup.system.sources,
    renderStory(story, textOptions()),
    textOptions(),
  );
  if (gdb === undefined) return print(report);
  await (await import("../serve-gdb.ts")).serveGdb(timeline, story, gdb, report);
}
