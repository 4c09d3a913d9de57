// One submission on a class's page: its marks test by test, and each distinct failure explained once.
import { blame } from "../../detect/blame.ts";
import type { Finding } from "../../detect/finding.ts";
import { causeBehind, leadOf, symptomOf, tellsParties } from "../cause-words.ts";
import { adviceOn, type Fix } from "../check/fixes.ts";
import { shownVerdictOf } from "../check/inherited.ts";
import { lookLinesOf, markLinesOf } from "../check/marks.ts";
import { inOrder, type Part, partOf } from "../check/parts.ts";
import type { MarkedTree, TestResult } from "../check/result.ts";
import { headlineOf, notesOf, reachOf, remarksOf } from "../check/summary.ts";
import { RULE_VERDICTS, TIER_NAMES } from "../check/tiers.ts";
import { placeOf } from "../place.ts";
import { replayCommand } from "../run.ts";
import { ThreadLabels } from "./thread-labels.ts";
import { renderCause } from "./cause.ts";
import { markup, type Content, type Markup } from "./markup.ts";
import { Sources } from "./source.ts";

const MOST_SIDES = 6;
const NO_STORY = "There is no story here: the trace is missing or damaged, or could not be told.";

/** A fix's story as text, if it can be had. */
export type Teller = (fix: Fix) => string | null;

export interface Entry {
  /** Of its section. Those of its parts start with it. */
  id: string;
  tree: MarkedTree;
  /** Its own, and then those that are inherited. */
  fixes: Fix[];
}

export const idOfFix = ({ id, fixes }: Entry, fix: Fix): string => `${id}-f${fixes.indexOf(fix) + 1}`;
export const idOfPart = ({ id }: Entry, part: Part): string => `${id}-r${part ?? "x"}`;

/** Whatever its direction, a name leaves the text around it in order. */
export const nameOf = (path: string): Markup => markup`<bdi>${path}</bdi>`;

function renderSide({ message, stack }: Finding["sides"][number]): Markup {
  const frame = blame(stack);
  return markup`<p>${message} ${frame && markup`<span class="where">${placeOf(frame)}</span>`}</p>`;
}

function renderFix(entry: Entry, fix: Fix, tell: Teller): Markup {
  const { finding, test, tests } = fix;
  const cause = causeBehind(finding);
  const sources = new Sources({});
  const sides = tellsParties(finding) ? [] : finding.sides.slice(0, MOST_SIDES);
  const advice = adviceOn(fix).filter((line) => line !== cause?.advice);
  const story = tell(fix);
  const failed = tests.map(
    (test, i) => markup`${i > 0 && ", "}<a href="#${idOfPart(entry, partOf(test))}">${test.name}</a>`,
  );
  return markup`<article id="${idOfFix(entry, fix)}" class="${finding.inherited ? "inherited" : "fail"}">
    <h3>${entry.fixes.indexOf(fix) + 1}. ${headlineOf(finding)}</h3>
    <p class="quiet">${finding.inherited && "The base has this finding too. "}Fails ${failed}.${tests.length > 1 && ` This is the run of ${test.name}.`}</p>
    <p><b>${leadOf(finding).message}</b></p>
    ${cause && [renderCause(cause, new ThreadLabels(cause.sides.map(({ who }) => who)), sources), markup`<p>${symptomOf(finding)}</p>`]}
    ${sides.map(renderSide)}${advice.map((line) => markup`<p>${line}</p>`)}
    ${story === null ? markup`<p class="quiet">${NO_STORY}</p>` : story && markup`<pre class="told" tabindex="0">${story}</pre>`}
    ${finding.trace && markup`<p>To see it again:</p><pre>${replayCommand(finding.trace)}</pre>`}</article>`;
}

function resultOf(entry: Entry, test: TestResult): Content {
  if (test.verdict === "skipped") return test.reason;
  if (test.error) return markup`<pre>${test.error.message}</pre>`;
  if (test.verdict !== "fail")
    return [reachOf(test), ...notesOf(test), ...test.warnings.map(({ message }) => message)].join("; ");
  return entry.fixes.map(
    (fix, i) =>
      fix.tests.includes(test) &&
      markup`<div><a href="#${idOfFix(entry, fix)}">${i + 1}. ${headlineOf(fix.finding)}</a></div>`,
  );
}

function renderTests(entry: Entry): Content {
  const { tests, marks, rules } = entry.tree;
  const renderTest = (test: TestResult): Markup => {
    const { points, score } = marks.find(({ name }) => name === test.name)!;
    const verdict = shownVerdictOf(test);
    return markup`<tr><td><code>${test.name}</code><td class="verdict ${verdict}">${RULE_VERDICTS[verdict]}<td>${points > 0 && `${score ?? "?"} of ${points}`}<td>${resultOf(entry, test)}`;
  };
  const groups = inOrder(tests.map(partOf)).map((part) => {
    const rule = rules.find((each) => each.number === part);
    const tier = rule?.tier === "extra-credit" ? ` (${TIER_NAMES[rule.tier]})` : "";
    return markup`<tbody id="${idOfPart(entry, part)}"><tr><th colspan="4" scope="rowgroup">${rule ? `Rule ${rule.number}${tier}: ${rule.text}` : part === null ? "Beyond the assignment" : `Suite ${part}`}
      ${tests.filter((test) => partOf(test) === part).map(renderTest)}</tbody>`;
  });
  return groups.length > 0 && markup`<table class="tests">${groups}</table>`;
}

export function renderSubmission(entry: Entry, tell: Teller): Markup {
  const { id, tree, fixes } = entry;
  const remarks = remarksOf(tree);
  return markup`<section class="submission" id="${id}">
    <nav><h2>${nameOf(tree.path)}</h2><a href="#${id}">Its marks</a><a href="#${id}-row">Back to the class</a></nav>
    ${lookLinesOf(tree).map((line) => markup`<p class="look">${line}</p>`)}
    ${markLinesOf(tree).map((line) => markup`<p><b>${line}</b></p>`)}
    ${tree.error && markup`<pre>${tree.error.message}</pre>`}
    ${remarks.length > 0 && markup`<details${tree.status !== "checked" && " open"}><summary>How it was read</summary><pre>${remarks.join("\n")}</pre></details>`}
    ${tree.status === "checked" && renderTests(entry)}
    ${fixes.map((fix) => renderFix(entry, fix, tell))}</section>`;
}
