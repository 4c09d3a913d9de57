// Which findings a tree has from the xv6 that its course gave out.
import { posix } from "node:path";
import { sourceLine } from "../formats/sources.ts";
import type { ReportedFinding } from "../report/result.ts";
import type { System } from "../system.ts";

/** The findings of one program, and the sources that their lines are in. */
export interface Findings {
  findings: ReportedFinding[];
  sources: System["sources"];
}

/** A line is known by its text, since a student's changes move it. */
function keyOf({ kind, function: name, file, line, flaw }: ReportedFinding, { sources }: Findings): string {
  // Which line of a loop a hang is caught on is chance.
  const text = kind === "hang" ? "" : sourceLine(sources, file, line)?.replace(/\s+/g, "");
  return JSON.stringify([kind, name, file && posix.basename(file), text, flaw]);
}

/** What takes fewer preemptions than it did in the base has another cause, which is the student's. */
export function markInherited(own: Findings, base: Findings | undefined): ReportedFinding[] {
  const isInherited = (finding: ReportedFinding): boolean =>
    base?.findings.some(
      (each) => each.preemptions <= finding.preemptions && keyOf(each, base) === keyOf(finding, own),
    ) ?? false;
  return own.findings.map((finding) => ({ ...finding, inherited: isInherited(finding) }));
}
