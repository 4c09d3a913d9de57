// A class as one page: who needs a look, submissions by rules, and the commonest mistakes.
import { ruleNumbered } from "../../assignment.ts";
import { leadOf } from "../cause-words.ts";
import { explainedIn, type Fix, mistakeOf } from "../check/fixes.ts";
import { percentOf, pointsIn, partsMarked, type Submission, submissionsOf } from "../check/marks.ts";
import { inOrder, type Part, partOf, titleOf } from "../check/parts.ts";
import { total } from "../check/points.ts";
import type { MarkedResult, TestMark } from "../check/result.ts";
import { count } from "../text.ts";
import { CLASS_STYLE } from "./class-style.ts";
import { renderDocument } from "./document.ts";
import { clip, markup, type Content, type Markup } from "./markup.ts";
import { type Entry, idOfFix, idOfPart, nameOf, renderSubmission, type Teller } from "./submission.ts";

const MOST_MISTAKES = 15;
const LONGEST_MISTAKE = 200;

type Row = Submission & { entry: Entry | undefined };

/** A cell shows the first of these that one of its tests has: by a sign, since not everyone sees the colour. */
const OUTCOMES: Record<TestMark["outcome"], { sign: string; words: string }> = {
  failed: { sign: "✗", words: "fails" },
  unjudged: { sign: "?", words: "not judged" },
  missing: { sign: "–", words: "lacks a part" },
  inherited: { sign: "≈", words: "fails only as the base does" },
  passed: { sign: "✓", words: "passes" },
  inapplicable: { sign: "n/a", words: "not for this API" },
};
const WORST_FIRST = Object.keys(OUTCOMES) as TestMark["outcome"][];

function linkTo({ path, entry }: Row): Markup {
  return entry ? markup`<a href="#${entry.id}">${nameOf(path)}</a>` : nameOf(path);
}

function renderCell(entry: Entry, part: Part): Markup {
  const marks = entry.tree.marks.filter((mark) => partOf(mark) === part);
  const outcome = WORST_FIRST.find((each) => marks.some((mark) => mark.outcome === each));
  if (!outcome) return markup`<td>`;
  const { sign, words } = OUTCOMES[outcome];
  const failing = entry.fixes.filter(({ tests }) => tests.some((test) => partOf(test) === part));
  const fix = failing.find((each) => partOf(each.test) === part && !each.finding.inherited) ?? failing.at(0);
  const elsewhere = entry.tree.status === "checked" ? idOfPart(entry, part) : entry.id;
  const isJudged = marks.some(({ score, points }) => score !== null && points > 0);
  const isHeld = entry.tree.heldBack > 0 && outcome === "passed" && marks[0].tier !== "required";
  const points = isHeld ? "held" : `${total(marks.map(({ score }) => score))}/${pointsIn(marks)}`;
  return markup`<td class="${outcome}"><a href="#${fix ? idOfFix(entry, fix) : elsewhere}" title="${titleOf(part)}: ${words}">${sign}${isJudged && ` ${points}`}</a>`;
}

function renderRow(row: Row, parts: Part[]): Markup {
  const { entry, needsLook } = row;
  const flag = needsLook.length > 0 && markup`<div class="look">needs a look</div>`;
  if (!entry)
    return markup`<tr><th scope="row">${linkTo(row)}<td class="score">?${flag}<td><td class="unjudged" colspan="${Math.max(parts.length, 1)}">${needsLook.join("; ")}`;
  const { score, maxScore } = entry.tree;
  const percent = percentOf(entry.tree);
  return markup`<tr id="${entry.id}-row"><th scope="row">${linkTo(row)}<td class="score"><b>${score ?? "?"}</b>/${maxScore}${flag}<td>${percent !== null && `${percent.toFixed(1)}%`}${parts.map((part) => renderCell(entry, part))}\n`;
}

function renderGrid(rows: Row[], parts: Part[]): Markup {
  const heads = parts.map((part) => {
    const rule = ruleNumbered(part);
    const isExtra = typeof part !== "string" && rule?.tier !== "required";
    return markup`<th scope="col" title="${rule?.text ?? titleOf(part)}">${part ?? "beyond"}${isExtra && markup`<div class="quiet">extra</div>`}`;
  });
  const legend = WORST_FIRST.map(
    (outcome) =>
      markup`<span><b class="sample ${outcome}">${OUTCOMES[outcome].sign}</b> ${OUTCOMES[outcome].words}</span>`,
  );
  const texts = parts
    .flatMap((part) => ruleNumbered(part) ?? [])
    .map(({ number, text }) => markup`<li value="${number}">${text}`);
  return markup`<p>Each cell has a rule's points, and leads to what lies behind them. Extra credit is held until every required point is earned.</p>
    <p class="legend">${legend}</p>
    ${texts.length > 0 && markup`<details><summary>What the rules ask</summary><ol>${texts}</ol></details>`}
    <div class="scrolls-when-narrow"><table class="grid"><thead><tr><th scope="col">Submission<th scope="col" colspan="2">Score${heads}
    <tbody>${rows.map((row) => renderRow(row, parts))}</table></div>`;
}

/** Each mistake with the submissions that made it, the commonest first. */
function mistakesIn(entries: Entry[]): [string, Map<Entry, Fix>][] {
  const mistakes = new Map<string, Map<Entry, Fix>>();
  for (const entry of entries)
    for (const fix of entry.fixes.filter(({ finding }) => !finding.inherited)) {
      const makers = mistakes.get(mistakeOf(fix)) ?? new Map<Entry, Fix>();
      if (!makers.has(entry)) makers.set(entry, fix);
      mistakes.set(mistakeOf(fix), makers);
    }
  return [...mistakes].sort(([, a], [, b]) => b.size - a.size);
}

function renderMistake([mistake, makers]: [string, Map<Entry, Fix>], classSize: number): Markup {
  const fixes = [...makers.values()];
  const rules = [...new Set(fixes.flatMap(({ rule }) => rule?.number ?? []))].sort((a, b) => a - b);
  const breaks =
    rules.length > 0
      ? `${rules.length > 1 ? "rules" : "rule"} ${rules.join(", ")}`
      : titleOf(inOrder(fixes.map(({ test }) => partOf(test)))[0]);
  const example = leadOf(fixes[0].finding).message;
  const links = [...makers].map(
    ([entry, fix]) => markup`<li><a href="#${idOfFix(entry, fix)}">${nameOf(entry.tree.path)}</a>`,
  );
  return markup`<details class="mistake"><summary><meter max="${classSize}" value="${makers.size}"></meter>
    <span class="tally">${makers.size} of ${classSize}</span> <b>${clip(mistake, LONGEST_MISTAKE)}</b> <span class="quiet">${breaks}</span></summary>
    <p>In the first of them: ${example}</p><ul class="names">${links}</ul></details>`;
}

function summaryOf({ trees }: MarkedResult, doubtful: Row[]): string {
  const percents = trees.flatMap((tree) => (tree.needsLook.length > 0 ? [] : (percentOf(tree) ?? [])));
  const mean = (total(percents) / percents.length).toFixed(1);
  const settled = `${count(percents.length, "score is", "scores are")} settled, with a mean of ${mean}%. `;
  return `${percents.length > 0 ? settled : ""}${doubtful.length > 0 ? count(doubtful.length, "needs", "need") : "None needs"} a look.`;
}

export function renderClass(result: MarkedResult, tell: Teller): string {
  const rows = submissionsOf(result).map((each, i): Row => ({
    ...each,
    entry: each.tree && { id: `s${i + 1}`, tree: each.tree, fixes: explainedIn(each.tree.tests) },
  }));
  const entries = rows.flatMap(({ entry }) => entry ?? []);
  const doubtful = rows.filter(({ needsLook }) => needsLook.length > 0);
  const mistakes = mistakesIn(entries).slice(0, MOST_MISTAKES);
  const title = `Marks of ${count(new Set([...result.pending, ...entries.map(({ tree }) => tree.path)]).size, "submission")}`;
  const parts: [id: string, heading: string, content: Content][] = [
    [
      "look",
      "Needs a look",
      doubtful.length > 0 &&
        markup`<ul>${doubtful.map((row) => markup`<li>${linkTo(row)}: ${row.needsLook.join("; ")}`)}</ul>`,
    ],
    ["marks", "Submissions by rules", renderGrid(rows, partsMarked(result))],
    [
      "mistakes",
      "The commonest mistakes",
      mistakes.length > 0 && mistakes.map((each) => renderMistake(each, entries.length)),
    ],
  ];
  const shown = parts.filter(([, , content]) => content);
  const body = markup`<main>${entries.map((entry) => renderSubmission(entry, tell))}
    <div class="overview"><header><h1>${title}</h1><p>${summaryOf(result, doubtful)}</p>
    <nav>${shown.map(([id, heading]) => markup`<a href="#${id}">${heading}</a>`)}</nav></header>
    ${shown.map(([id, heading, content]) => markup`<section id="${id}"><h2>${heading}</h2>${content}</section>`)}</div></main>`;
  return renderDocument(title, CLASS_STYLE, body);
}
