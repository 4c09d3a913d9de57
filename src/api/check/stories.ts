// The story of a finding, as text for a class's page. This is also the entry of a worker that replays a trace for one.
import type { Cause } from "../../detect/cause.ts";
import type { Finding } from "../../detect/finding.ts";
import { openSession } from "../../explore/open-session.ts";
import { renderStory } from "../../report/story.ts";
import { loadTrace } from "../../trace/load.ts";
import { storyOfTimeline } from "../../trace/story/story.ts";
import type { Timeline } from "../../trace/timeline/timeline.ts";
import { timelineOf } from "../causes.ts";

const WIDTH = 120;

/** As `replay` tells it. Null if it cannot be told, since no verdict rests on a story. It moves the player. */
export function storyIn(timeline: Timeline, cause: Cause | undefined): string | null {
  try {
    return renderStory(storyOfTimeline(timeline, cause), { width: WIDTH });
  } catch {
    return null;
  }
}

export default function replayStory({
  trace: file,
  kind,
  message,
  cause,
}: Finding & { trace: string }): string | null {
  const trace = loadTrace(file);
  // A later check may have left another trace under the same name.
  if (trace.finding?.kind !== kind || trace.finding.message !== message) return null;
  return storyIn(timelineOf(trace, openSession(trace.setup)), cause);
}
