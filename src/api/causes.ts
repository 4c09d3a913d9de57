import type { Cause } from "../detect/cause.ts";
import type { Warning } from "../detect/finding.ts";
import type { Session } from "../explore/session.ts";
import { causeOf } from "../trace/cause/cause.ts";
import { Player } from "../trace/player.ts";
import { Timeline } from "../trace/timeline/timeline.ts";
import type { Trace } from "../trace/trace.ts";

/** The cause of a trace's finding, worked out on the session that recorded or replayed it. */
export function causeIn(trace: Trace, session: Session | undefined, warnings: Warning[]): Cause | undefined {
  return causeOf(new Timeline(new Player(trace, session)), (error) => {
    const message = `the cause of the ${trace.finding?.kind} was worked out only in part: ${error.message}`;
    if (!warnings.some((warning) => warning.message === message))
      warnings.push({ kind: "no-cause", message });
  });
}
