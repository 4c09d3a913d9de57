// The findings of runs that had no search: each gets a trace, and those of a boot that failed become one error.
import { ToolError, UserError } from "../errors.ts";
import { BootError } from "../explore/boot.ts";
import type { Found } from "../explore/decision.ts";
import type { ReportedFinding } from "../report/result.ts";
import { renderTraced } from "../report/run.ts";
import { indent } from "../report/text.ts";
import { recordUnsearched } from "../trace/record.ts";
import { saveTrace } from "../trace/save.ts";
import type { Trace } from "../trace/trace.ts";
import { DEFAULT_OUT } from "./options.ts";

/** A kernel that never came to its shell's prompt. The message tells the findings in full. */
export class BootFailure extends UserError {
  override name = "BootError";
  readonly findings: ReportedFinding[];

  constructor(message: string, findings: ReportedFinding[]) {
    super(message);
    this.findings = findings;
  }
}

/** If the trace cannot be saved, the finding is kept and `warnings` is told why. */
export function withTrace(
  found: Found,
  record: (found: Found) => Trace,
  out: string | undefined,
  warnings: string[],
): ReportedFinding {
  const { finding, preemptions } = found;
  try {
    const trace = record(found);
    const stem = `${trace.command.split(/\s/)[0] || "boot"}-${finding.kind}`;
    return { ...finding, preemptions, trace: saveTrace(trace, out ?? DEFAULT_OUT, stem) };
  } catch (error) {
    if (!(error instanceof UserError || error instanceof ToolError)) throw error;
    warnings.push(`the ${finding.kind} has no trace: ${error.message}`);
    return { ...finding, preemptions, trace: null };
  }
}

/** Does something that boots a kernel, and throws a `BootFailure` if it does not boot. */
export async function explainingBoot<T>(out: string | undefined, act: () => T | Promise<T>): Promise<T> {
  try {
    return await act();
  } catch (error) {
    if (!(error instanceof BootError)) throw error;
    const { setup, found, headline, screen } = error;
    const warnings: string[] = [];
    const findings = found.map((each) => withTrace(each, () => recordUnsearched(setup, each), out, warnings));
    const parts = [
      headline,
      ...findings.map((finding) => renderTraced(finding, setup.system.sources)),
      ...[...new Set(warnings)].map((warning) => `warning: ${warning}`),
      ...(screen === "" ? [] : [`The console ended with:\n${indent(screen)}`]),
    ];
    throw new BootFailure(parts.join("\n\n"), findings);
  }
}
