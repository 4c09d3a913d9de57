// A class's page with its stories. A check keeps them in its result, and any that it lacks come from a replay.
import { existsSync, statSync } from "node:fs";
import { Piscina } from "piscina";
import { explainedIn, type Fix } from "../../report/check/fixes.ts";
import type { MarkedResult } from "../../report/check/result.ts";
import { renderClass } from "../../report/html/class-page.ts";
import type { ReportedFinding } from "../../report/result.ts";

const REPLAY_SECONDS = 120;
/** A new thread starts slowly, but only the end of one gives back all the memory that its machines took. */
const REPLAYS_PER_THREAD = 60;

const keptStory = ({ test, finding }: Fix): string | null | undefined =>
  test.stories?.[test.findings.indexOf(finding)];

const isAtHand = ({ trace }: ReportedFinding): boolean =>
  trace !== null && existsSync(trace) && statSync(trace).isFile();

async function replayAll(findings: ReportedFinding[]): Promise<Map<ReportedFinding, string | null>> {
  const filename = new URL("./stories.js", import.meta.url).href;
  const stories = new Map<ReportedFinding, string | null>();
  for (let first = 0; first < findings.length; first += REPLAYS_PER_THREAD) {
    const thread = new Piscina({ filename, minThreads: 1, maxThreads: 1 }).on("error", () => {});
    for (const finding of findings.slice(first, first + REPLAYS_PER_THREAD)) {
      const story = thread.run(finding, { signal: AbortSignal.timeout(REPLAY_SECONDS * 1000) });
      // A damaged trace costs only its story, and the page says so.
      stories.set(finding, await story.catch(() => null));
    }
    await thread.destroy();
  }
  return stories;
}

/** The page that `--html` writes. If traces have to be replayed for it, `onReplays` is first told how many. */
export async function renderClassPage(
  result: MarkedResult,
  onReplays?: (traces: number) => void,
): Promise<string> {
  const untold = result.trees
    .flatMap(({ tests }) => explainedIn(tests))
    .filter((fix) => keptStory(fix) === undefined)
    .map(({ finding }) => finding)
    .filter(isAtHand);
  if (untold.length > 0) onReplays?.(untold.length);
  const replayed = await replayAll(untold);
  return renderClass(result, (fix) => keptStory(fix) ?? replayed.get(fix.finding) ?? null);
}
