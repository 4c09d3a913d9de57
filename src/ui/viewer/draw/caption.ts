// The lines under the timeline, which say who runs the selected row and what it means.
import type { Finding } from "../../../detect/finding.ts";
import { adviceOf, causeBehind, leadOf, symptomOf } from "../../../report/cause-words.ts";
import { grouped } from "../../../report/text.ts";
import { describeAccess } from "../../../trace/timeline/describe.ts";
import type { View } from "../controller.ts";
import type { Detail, Recording } from "../recording.ts";
import type { Row, RowKind } from "../rows/row.ts";
import type { Size } from "../state.ts";
import { capitalised, lineWidth, paragraph, RULE, spread, type Line } from "./line.ts";

/** Each follows the row's own text, which may have been cut short in its lane. */
const MEANINGS: Partial<Record<RowKind, string>> = {
  preemption: "A real machine may stop a thread here too, and let another run.",
  wait: "It cannot go on until something else acts. Press 5 for the locks.",
  call: "Zoom in with → to see what the kernel did.",
  fold: "Zoom in with → to see what is folded away.",
};

function title(recording: Recording, { kind, at, cpu, thread }: Row, width: number): Line {
  const { timeline, player } = recording;
  const call = timeline.callAt(thread, at);
  const role = thread === undefined ? undefined : timeline.survey.threads[thread];
  const name = `${recording.nameOf(thread)}${role?.isOwn ? ` (${role.role})` : ""}`;
  const who =
    kind === "finding" && !role ? "the end" : `${name} on CPU ${cpu}${call ? `, in ${call.name}` : ""}`;
  const when = `${grouped(at - player.start)} of ${grouped(player.end - player.start)}`;
  const left: Line = [RULE, [` ${who} `, "bold"]];
  const isRoomy = lineWidth(left) + when.length + 16 < width;
  return spread(left, [[` ${isRoomy ? "instruction " : ""}${when} `], RULE], width, RULE);
}

/** From the chosen value on, as it is the one that must be in sight. */
function values({ values: all }: Detail, chosen: number, width: number): Line[] {
  const lines: Line[] = [];
  all.slice(chosen).forEach((value, i) => {
    const text = describeAccess(value);
    const piece: Line = i === 0 ? [[`  [${text}]`, "bold"]] : [[`  ${text}`]];
    if (i === 0 || lineWidth([...lines.at(-1)!, ...piece]) > width) lines.push(piece);
    else lines.at(-1)!.push(...piece);
  });
  const hint = `  w: who last wrote it${all.length > 1 ? `   v: next value (${chosen + 1} of ${all.length})` : ""}`;
  return lines.length > 0 ? [...lines, [[hint, "dim"]]] : [];
}

/** What the heading has no room for, or else what comes next. */
function explain(finding: Finding, screenWidth: number): string {
  const { message } = leadOf(finding);
  if (`!! ${finding.kind}: ${message}`.length > screenWidth) return message;
  return adviceOf(finding) || (causeBehind(finding) ? symptomOf(finding) : message);
}

function meaningOf({ finding, story, marks }: Recording, row: Row, screenWidth: number): string | undefined {
  if (row.mark) return story.notes.find(({ mark }) => mark === row.mark)?.text;
  if (row.kind === "finding" && finding) {
    const more = marks.length > 1 ? "Press M to go back through the marks." : "Press e for more.";
    return `${explain(finding, screenWidth)} ${more}`;
  }
  const meaning = MEANINGS[row.kind];
  return meaning && `${row.text}. ${meaning}`;
}

export function drawCaption({ recording, size, state, detail }: View, area: Size): Line[] {
  const { row, value } = state;
  const indented = (text: string): Line[] =>
    paragraph(text, area.columns - 2).map((line): Line => [["  "], ...line]);
  const meaning = meaningOf(recording, row, size.columns);
  const shown = detail?.row === row ? values(detail, value, area.columns) : [];
  const told = meaning ? indented(capitalised(meaning)) : shown.length > 0 ? [] : indented(row.text);
  return [title(recording, row, area.columns), ...told, ...shown].slice(0, area.rows);
}
