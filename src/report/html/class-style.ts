// What a class's page adds to the style sheet. With no script, the address chooses what shows: the class, or one submission.
import { STYLE } from "./style.ts";

export const CLASS_STYLE = `${STYLE}
body { max-width: 84rem; }
a { color: var(--t0); }
nav { display: flex; flex-wrap: wrap; gap: 0.2rem 1.5rem; align-items: baseline; }
:focus-visible { outline: 2px solid var(--text); outline-offset: -2px; }
:target, a { scroll-margin-top: 4.5rem; }
.pass, .passed { --own: var(--t1); }
.fail, .failed, .missing { --own: var(--finding); }
.incomplete, .unjudged { --own: var(--preemption); }
.inherited { --own: var(--t2); }
.skipped, .inapplicable { --own: var(--quiet); }
.look { color: var(--preemption); font-weight: bold; }

.submission { display: none; }
.submission:target, .submission:has(:target) { display: block; }
.submission:target ~ .overview, .submission:has(:target) ~ .overview { display: none; }

.grid { width: 100%; border-collapse: collapse; font-size: 0.85rem; font-variant-numeric: tabular-nums; }
.grid thead th { position: sticky; top: 0; background: var(--page); box-shadow: inset 0 -2px var(--rule); vertical-align: bottom; white-space: nowrap; }
.grid th { padding: 0.25rem 0.4rem; }
.grid th:first-child { min-width: 10rem; text-align: left; }
.grid td { padding: 0; border: 2px solid var(--page); text-align: center; white-space: nowrap; }
.grid td, .sample { background: color-mix(in srgb, var(--own, var(--page)) 10%, var(--page)); }
.grid .failed, .sample.failed { background: color-mix(in srgb, var(--own) 20%, var(--page)); }
.grid .unjudged, .sample.unjudged { background: var(--highlight); }
.grid td a, .sample { padding: 0.3rem 0.35rem; color: var(--text); text-decoration: none; }
.grid td a { display: block; }
.grid td a:hover { text-decoration: underline; }
.grid .score, .grid .score + td { padding: 0 0.4rem; text-align: right; }
.grid .look { font-size: 0.75rem; }
.grid tr:is(:target, :hover) > th[scope="row"], tbody:target th { background: var(--highlight); }

.mistake meter { width: 6rem; filter: grayscale(1); }
.mistake summary .quiet { padding-left: 0.5rem; }
.tally { display: inline-block; min-width: 5.5rem; padding-right: 0.5rem; text-align: right; }
.mistake > :not(summary) { margin-left: 1.1rem; }
.names { display: flex; flex-wrap: wrap; gap: 0.1rem 1.25rem; margin-block: 0.3rem 1rem; padding: 0; list-style: none; }

.submission nav { position: sticky; top: 0; padding: 0.5rem 0; border-bottom: 1px solid var(--rule); background: var(--page); }
.submission h2 { flex: 1 1 12rem; margin: 0; padding: 0; border: none; }
.tests { width: 100%; border-collapse: collapse; font-size: 0.9rem; }
.tests th { padding: 0.4rem 0.4rem 0.1rem; border-top: 1px solid var(--rule); text-align: left; }
.tests td { padding: 0.1rem 0.4rem 0.1rem 1.2rem; vertical-align: baseline; }
.tests td:not(:last-child) { width: 1%; white-space: nowrap; }
.verdict { color: var(--own); font-weight: bold; }
article { margin-top: 2rem; padding-left: 1rem; border-left: 4px solid var(--own); }
article:target h3 { background: var(--highlight); }
h3 { margin: 0; }
.told { overflow-x: auto; white-space: pre; line-height: 1.25; }
@media screen and (max-width: 40rem) { .tests td { display: inline-block; width: auto !important; } }
`;
