// The pages that cover the screen: the help, and the finding in full.
import { causeBehind } from "../../../report/cause-words.ts";
import { renderFinding } from "../../../report/finding.ts";
import { count } from "../../../report/text.ts";
import type { Recording } from "../recording.ts";
import type { Scene } from "../viewport.ts";
import { capitalised, paragraph, type Line } from "./line.ts";

const WIDEST_TEXT = 110;
const KEY_WIDTH = 13;

const INTRODUCTION =
  "Time runs down, and each thread has a lane. The panes show the machine just before the selected row runs.";

const SIGNS = [
  ["!!", "the finding: what went wrong"],
  [">>", "a preemption: the unlucky switch that let it happen"],
  ["A B C", "steps that race; those with one letter belong together"],
  ["zz  ..", "a thread waits for a lock or sleeps; a loop is folded"],
];

const KEYS = [
  ["↑ ↓  k j", "step back, forward (PgUp PgDn: a screen; g G: start, end)"],
  ["← →  h l", "zoom out, in: story, calls, functions, lines, instructions"],
  ["[ ]", "the previous, next switch between threads"],
  ["M m  f", "the previous, next mark (>> A !!); the finding"],
  ["w  v", "go to the last write of the [value]; choose another value"],
  ["/  n N", "search for text, a function or FILE:LINE; next, previous"],
  ["b", "back to where the last jump came from"],
  ["c", "lanes by CPU, or by thread"],
  ["Tab  1-6", "choose a pane (J K scroll it)"],
  ["u d", "up to the caller's source, down again"],
  ["e", "explain the finding in full"],
  ["q", "leave"],
];

function help(width: number): Line[] {
  const table = (title: string, entries: string[][]): Line[] => [
    [],
    [[title, "bold"]],
    ...entries.flatMap(([key, meaning]) =>
      paragraph(meaning, width - KEY_WIDTH).map((line, i): Line => [
        [`  ${i === 0 ? key : ""}`.padEnd(KEY_WIDTH), "cyan"],
        ...line,
      ]),
    ),
  ];
  return [...paragraph(INTRODUCTION, width), ...table("Signs", SIGNS), ...table("Keys", KEYS)];
}

/** Such as "test_lock on the bundled kernel, 2 CPUs, 1 preemption". */
export function describeRun({ player: { trace } }: Recording): string {
  const { command, setup, preemptions } = trace;
  return `${command} on ${setup.system.name}, ${count(setup.cpus, "CPU")}, ${count(preemptions, "preemption")}`;
}

export function findingLines(recording: Recording, width: number): Line[] {
  const { finding, story, player } = recording;
  const text = finding
    ? renderFinding(finding, player.guest.system.sources, { width })
    : "Nothing went wrong in this run.";
  const notes = story.notes.flatMap(({ mark, text: note }) => [
    [],
    ...paragraph(capitalised(note), width - 4).map((line, i): Line => [
      [` ${i === 0 ? mark : " "}  `, "magenta", "bold"],
      ...line,
    ]),
  ]);
  const [headline, ...rest] = text.split("\n\n").map((part) => part.split("\n"));
  const details = rest.flatMap((part) => [[], ...part.map((line): Line => [[line]])]);
  return [
    ...headline.map((line): Line => [[line, "bold"]]),
    ...paragraph(describeRun(recording), width, "dim"),
    ...(finding && causeBehind(finding) ? [...details, ...notes] : [...notes, ...details]),
  ];
}

export function pageLines({ recording, size }: Scene, name: "help" | "finding"): Line[] {
  const width = Math.min(size.columns, WIDEST_TEXT);
  return name === "help" ? help(width) : findingLines(recording, width);
}
