import type { Command } from "commander";
import { EXIT_OF_VERDICT } from "../exit.ts";
import { examples, print, printJson, textOptions } from "../output.ts";

interface Options {
  json?: boolean;
}

export function registerReplay(program: Command): void {
  program
    .command("replay")
    .description("run a trace again and explain it")
    .argument("<trace>", "a .xv6trace file")
    .option("--json", "print one JSON object")
    .addHelpText(
      "after",
      examples(
        ["replay traces/NAME.xv6trace", "see the finding again, with the steps that led to it"],
        ["replay traces/NAME.xv6trace --json", "the verdict, findings, output and digest, for a script"],
      ),
    )
    .action(replay);
}

async function replay(file: string, { json }: Options): Promise<void> {
  const trace = (await import("../../trace/load.ts")).loadTrace(file);
  const { Session } = await import("../../explore/session.ts");
  const { replayTrace } = await import("../../api/replay.ts");
  const session = new Session(trace.setup);
  const result = replayTrace(trace, session);
  process.exitCode = EXIT_OF_VERDICT[result.verdict];
  if (json) return printJson(result);

  const { renderReplay } = await import("../../report/story-replay.ts");
  const { renderStory } = await import("../../report/story.ts");
  const { storyOf } = await import("../../trace/story/story.ts");
  const story = renderStory(storyOf(trace, session), textOptions());
  print(renderReplay(result, trace.setup.system.sources, story, textOptions()));
}
