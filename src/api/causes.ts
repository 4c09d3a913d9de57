import type { Cause } from "../detect/cause.ts";
import type { Warning } from "../detect/detector.ts";
import type { Session } from "../explore/session.ts";
import { causeOf } from "../trace/cause/cause.ts";
import { Player } from "../trace/player.ts";
import { Timeline } from "../trace/timeline/timeline.ts";
import type { Trace } from "../trace/trace.ts";

/** It takes over the session that recorded or replayed the trace. */
export function timelineOf(trace: Trace, session: Session): Timeline {
  return new Timeline(new Player(trace, session));
}

export function causeIn(timeline: Timeline, warnings: Warning[]): Cause | undefined {
  return causeOf(timeline, (error) => {
    const message = `the cause of the ${timeline.finding?.kind} was worked out only in part: ${error.message}`;
    if (!warnings.some((warning) => warning.message === message))
      warnings.push({ kind: "no-cause", message });
  });
}
