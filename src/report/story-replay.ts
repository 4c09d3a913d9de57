// The report of `replay`: what was run, what went wrong, and the story of how.
import type { System } from "../system.ts";
import { renderFinding, type TextOptions } from "./finding.ts";
import type { ReplayResult } from "./result.ts";
import { count, indent, printable, printableLine, wrap } from "./text.ts";

const MOST_OUTPUT_LINES = 20;

export function renderReplay(
  result: ReplayResult,
  sources: System["sources"],
  story: string,
  options: Required<TextOptions>,
): string {
  const { command, kernel, cpus, preemptions, findings, output, warnings, digest } = result;
  const sentence = (text: string): string => wrap(printableLine(text), options.width);
  const [first, ...others] = findings.map((finding) => renderFinding(finding, sources, options));
  const lines = printable(output).trimEnd().split("\n");
  const isLong = lines.length > MOST_OUTPUT_LINES;
  const printed = `The program${isLong ? "'s output ended with" : " printed"}:\n${indent(lines.slice(-MOST_OUTPUT_LINES).join("\n"))}`;
  return [
    sentence(
      `Replayed ${command ? `${command} on` : "the boot of"} ${kernel}, with ${count(cpus, "CPU")} and ${count(preemptions, "preemption")}.`,
    ),
    first ?? (result.verdict === "pass" ? "Nothing went wrong in this run." : ""),
    story,
    ...others.map((other) => `Also in this run:\n\n${other}`),
    output === "" ? "" : printed,
    warnings.map(({ message }) => sentence(`warning: ${message}`)).join("\n"),
    options.style.dim(`Final state ${digest}, as recorded.`),
  ]
    .filter((part) => part !== "")
    .join("\n\n");
}
