import type { Finding } from "../detect/finding.ts";
import type { Replayer } from "./replayer.ts";

/** More than `kfree` runs before it touches its page, and few enough for the access log. */
const REACH = 10_000;

/**
 * For a trace that ends at a call of `kfree` without its finding. Traces of the first release end there even if
 * `kfree` counts references, where the detectors wait to see it free the page, or have seen an earlier page go.
 * The machine may be left past the end.
 */
export function retimedFinding({ session, findings }: Replayer, kind: string): Finding | undefined {
  const { machine, monitor } = session;
  const earlier = [...findings.values()].findLast((finding) => finding.kind === kind);
  if (earlier) return earlier;
  const end = machine.count + REACH;
  // It stops at each atomic instruction, and may not have moved.
  for (let stops = 0; stops < REACH && machine.count < end && !monitor.hasFindings; stops++) {
    session.run(end - machine.count, "exact");
    machine.absorbLog();
  }
  return monitor.take().find((finding) => finding.kind === kind);
}
