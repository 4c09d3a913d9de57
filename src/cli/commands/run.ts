import type { Command } from "commander";
import type { ExploreOptions } from "../../api/explore.ts";
import { describeLargeness } from "../../report/large.ts";
import { shellWord, wrap } from "../../report/text.ts";
import { describeProgress, ProgressLine } from "../../ui/progress.ts";
import { EXIT_OF_VERDICT } from "../exit.ts";
import { interruptibly } from "../interrupt.ts";
import { addCompileOptions, addInputOption, addKernelOptions, addSearchOptions } from "../options.ts";
import { examples, note, print, printJson, textOptions } from "../output.ts";

export function registerRun(program: Command): void {
  const command = program
    .command("run")
    .description("search the schedules of a program for one that goes wrong")
    .argument("[program]", "a program on the disk, a test of the suite, or a .c file to compile and add")
    .argument("[args...]", "its arguments; put -- before any that start with a dash")
    .option("--out <dir>", "where traces go (default: traces)")
    .option("--json", "print one JSON object")
    .option("--races", "also list the data races that were seen");
  addSearchOptions(addKernelOptions(command), { time: "stop after this long", jobs: "threads" })
    .option("--schedule <file>", "run just this schedule")
    .optionsGroup("The program:")
    .option("--expect <regex>", "its output must match this")
    .option("--fail-on <regex>", "its output must not match this (default: FAIL, FAILED or assert failed)")
    .option(
      "--keep-going",
      "go on after a finding, and list each distinct one (default for a suite test on a tree)",
    )
    .option("--no-keep-going", "stop at the first finding");
  addCompileOptions(addInputOption(command))
    .addHelpText(
      "after",
      examples(
        ["run test_growproc --bug sbrk-race", "find a seeded race in the bundled kernel"],
        ["run test_growproc --depth 3", "try every schedule with up to 3 preemptions"],
        ["run mytest.c --kernel ~/xv6 --expect 'sum = 20'", "your own program on your own kernel"],
        ["run forktest --strategy pct --time 30s", "sample a program that is too large to exhaust"],
      ),
    )
    .action(run);
}

async function run(
  program: string | undefined,
  args: string[],
  options: ExploreOptions & { json?: boolean },
): Promise<void> {
  const { exploreInFull } = await import("../../api/explore.ts");
  const line = new ProgressLine();
  const { result, session, timeline, inTime } = await interruptibly((signal) =>
    exploreInFull({
      ...options,
      program,
      args,
      signal,
      onNote: note,
      onWarning: note,
      onLarge(largeness, depthCovered) {
        line.clear();
        const sample = ["run", "--strategy", "pct", "--time", "30s", ...process.argv.slice(3)]
          .map(shellWord)
          .join(" ");
        const account = `This search is large, and goes on. ${describeLargeness(largeness, depthCovered)} Or sample it as it is:`;
        note(`${wrap(account, textOptions().width)}\n  xv6-explore ${sample}`);
      },
      onProgress: (progress) => line.show(describeProgress(progress)),
    }),
  ).finally(() => line.clear());
  process.exitCode = EXIT_OF_VERDICT[result.verdict];
  if (options.json) return printJson(result);

  const { renderRun } = await import("../../report/run.ts");
  const stories: string[] = [];
  try {
    // The stories of later findings are left to `replay`, so that the first is not scrolled away.
    if (timeline) {
      const [{ storyOfTimeline }, { renderStory }] = await Promise.all([
        import("../../trace/story/story.ts"),
        import("../../report/story.ts"),
      ]);
      const story = inTime("stories", () => storyOfTimeline(timeline, result.findings[0].cause));
      if (story) stories.push(renderStory(story, textOptions()));
    }
  } finally {
    // A fault in telling the story must not lose the finding.
    print(renderRun(result, session.setup.system.sources, stories, textOptions()));
  }
}
