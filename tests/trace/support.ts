import { fileURLToPath } from "node:url";
import type { FindingKind } from "../../src/detect/finding.ts";
import { DEFAULT_SEARCH } from "../../src/explore/options.ts";
import { Session } from "../../src/explore/session.ts";
import { recordTrace } from "../../src/trace/record.ts";
import { loadSchedule } from "../../src/trace/schedule/parse.ts";
import { runSchedule } from "../../src/trace/schedule/follow.ts";
import { loadBundled } from "../../src/tree/bundled.ts";

export const SCHEDULES = fileURLToPath(new URL("../../schedules", import.meta.url));

/** test_shrink's thread is meant to die at its page fault. */
const ignoredBy = (command: string): FindingKind[] => (command === "test_shrink" ? ["user-trap"] : []);

/** Runs a schedule on the bundled kernel, and records the run. */
export function recorded(bug: string | undefined, schedule = loadSchedule(`${SCHEDULES}/${bug}.schedule`)) {
  const command = schedule.command!;
  const session = new Session({
    system: loadBundled(bug),
    cpus: 2,
    judgement: { ignore: ignoredBy(command) },
  });
  const result = runSchedule(session, command, schedule, DEFAULT_SEARCH);
  const [found] = result.found;
  const trace = recordTrace(session, command, found ?? result.outcomes[0].path!, found?.finding, { seed: 1 });
  return { session, result, trace };
}
