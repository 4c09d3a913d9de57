// Imported from the build, which searches three times as fast as the sources do under vitest.
import { afterEach, expect } from "vitest";
import { replayTrace } from "../../dist/api/replay.js";
import { DEFAULT_SEARCH } from "../../dist/explore/options.js";
import { search } from "../../dist/explore/search.js";
import { Session } from "../../dist/explore/session.js";
import { sourceLine } from "../../dist/formats/sources.js";
import { Player } from "../../dist/trace/player.js";
import { recordTrace } from "../../dist/trace/record.js";

export { loadBundled } from "../../dist/tree/bundled.js";
export { openTree } from "../../dist/tree/index.js";
export { suiteTests } from "../../dist/tree/suite.js";
export { changedKernel, loadShape, SHAPES } from "../support/kernels.ts";

// The next test's machine boots three times as fast in memory that has been used.
let latest: Session | undefined;
afterEach(() => {
  latest?.machine.recycle();
  latest = undefined;
});

export async function explore(system, command, { cpus = 2, judgement = {}, ...options } = {}) {
  const session = new Session({ system, cpus, judgement: { ignore: [], ...judgement } });
  latest = session;
  const result = await search(session, command, { ...DEFAULT_SEARCH, ...options });
  const findings = result.found.map(({ finding }) => finding);
  return {
    ...result,
    findings,
    kinds: findings.map(({ kind }) => kind),
    /** The text of the line that a finding, or a frame, points at. */
    textAt: ({ file, line }) => sourceLine(system.sources, file, line)?.trim(),
    /** The first finding's trace, and a player of it. */
    played() {
      const [first] = result.found;
      const trace = recordTrace(session, command, first, first.finding);
      return { trace, player: new Player(trace, session) };
    },
    /** Of the first finding, once that has been replayed. */
    cause: undefined,
    /** The first finding, as a new machine tells it when it replays the trace. */
    replayed() {
      const [first] = result.found;
      const { findings, warnings } = replayTrace(recordTrace(session, command, first, first.finding));
      const [{ cause, ...finding }] = findings;
      expect(warnings.filter(({ kind }) => kind === "no-cause")).toEqual([]);
      this.cause = cause;
      return finding;
    },
  };
}
