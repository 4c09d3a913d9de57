// The page's one style sheet. `--own` is the colour of the thread or the sign that an element belongs to.

const LIGHT = `
  --page: #ffffff; --panel: #f5f6f8; --rule: #d7dbe0; --text: #1c2128; --quiet: #59636e;
  --finding: #c01824; --preemption: #935500; --marked: #1c2128; --highlight: #fff1b8;
  --t0: #0b5cc4; --t1: #14703a; --t2: #7a3ec8; --t3: #086b78; --t4: #b02a7a; --t5: #665c00;`;

const DARK = `
  --page: #14171c; --panel: #1e232b; --rule: #3a424d; --text: #e4e8ee; --quiet: #a0aab6;
  --finding: #ff8a85; --preemption: #f0b849; --marked: #e4e8ee; --highlight: #463a10;
  --t0: #79b8ff; --t1: #6fd38c; --t2: #c9a5ff; --t3: #5fd3e0; --t4: #ff9bd0; --t5: #cfc86a;`;

const OWN = ["t0", "t1", "t2", "t3", "t4", "t5", "finding", "preemption", "marked"]
  .map((name) => `.${name} { --own: var(--${name}); }`)
  .join("\n");

export const STYLE = `
:root { color-scheme: light dark; --mono: ui-monospace, Menlo, Consolas, "DejaVu Sans Mono", monospace; ${LIGHT} }
@media screen and (prefers-color-scheme: dark) { :root { ${DARK} } }
${OWN}
.others { --own: var(--quiet); }
* { box-sizing: border-box; print-color-adjust: exact; }
body { max-width: 74rem; margin: 0 auto; padding: 1.5rem 1.25rem 3rem; background: var(--page); color: var(--text);
  font: 16px/1.45 system-ui, sans-serif; overflow-wrap: anywhere; }
h1 { margin: 0.35rem 0 0.5rem; font-size: 1.6rem; line-height: 1.25; }
h2 { margin: 2rem 0 0.5rem; padding-bottom: 0.25rem; border-bottom: 1px solid var(--rule); font-size: 1.2rem; }
p { margin: 0.5rem 0; }
code, pre, .where, .moment { font: 13px/1.5 var(--mono); }
p code { font-size: 0.9em; }
pre { margin: 0; padding: 0.4rem 0.75rem; background: var(--panel); white-space: pre-wrap; tab-size: 4; }
summary { cursor: pointer; }
details { margin: 0.4rem 0; }
.quiet, .where, .moment, .gap { color: var(--quiet); font-weight: normal; }
.kind { padding: 0.1rem 0.5rem; border-radius: 4px; background: var(--own); color: var(--page); font-weight: bold; }
.thread { color: var(--own); font-weight: bold; }
.act { font-weight: bold; }
.badge { display: inline-block; width: 20px; margin-right: 0.4rem; border-radius: 50%; background: var(--own);
  color: var(--page); font: bold 13px/20px system-ui, sans-serif; text-align: center; }
.legend { display: flex; flex-wrap: wrap; gap: 0.2rem 1.5rem; color: var(--quiet); font-size: 0.9rem; }
.scrolls { overflow-x: auto; }

figure { margin: 0.6rem 0; border: 1px solid var(--rule); border-radius: 6px; overflow: hidden; background: var(--panel); }
figcaption { padding: 0.35rem 0.75rem; border-bottom: 1px solid var(--rule); background: var(--page); }
.figures { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(28rem, 100%), 1fr)); gap: 0 1rem; }
.side { margin: 0.4rem 0; padding: 0.15rem 0.6rem; border-left: 3px solid var(--own); break-inside: avoid; }
.waits { margin: 0.6rem 0; }
.excerpt { padding: 0.3rem 0; }
.excerpt > * { display: block; padding: 0 0.5rem 0 15ch; text-indent: -15ch; }
.excerpt i { display: inline-block; width: 7ch; padding-right: 2ch; color: var(--quiet); font-style: normal;
  text-align: right; text-indent: 0; user-select: none; }
mark { background: var(--highlight); color: inherit; font-weight: bold; }
.places { margin: 0.3rem 0 0.3rem 1rem; border-collapse: collapse; line-height: 1.3; }
.places th { min-width: 8rem; padding-right: 1rem; text-align: left; vertical-align: top; }

.story { width: 100%; margin-top: 0.5rem; border-collapse: collapse; table-layout: fixed; }
.story th { position: sticky; top: 0; width: 14rem; padding: 0.3rem 0.5rem; background: var(--page);
  box-shadow: inset 0 -3px var(--own); text-align: left; }
.story td { padding: 2px 6px; background: color-mix(in srgb, var(--own) 6%, var(--page)); vertical-align: top; }
.story th + th, .story td + td { border-left: 6px solid var(--page); }
.who { display: none; }
.story .shared { padding: 6px 0; background: none; }
.step { padding: 0.15rem 0.5rem; border-left: 3px solid var(--own); line-height: 1.3; break-inside: avoid; }
.step.marked, .step.preemption, .step.finding { padding-block: 0.3rem; border: 2px solid var(--own); border-radius: 6px;
  background: var(--page); }
.step.preemption .act, .step.finding .act, .step.preemption .leaves { color: var(--own); }
.step:not(.marked, .preemption, .finding) .line { overflow: hidden; text-overflow: ellipsis; white-space: nowrap; }
.line code, .line .where { font-size: 12px; }
.leaves { color: var(--quiet); font-size: 0.85rem; font-style: italic; }

svg { display: block; width: 100%; margin: 0.75rem 0; }
svg text { dominant-baseline: central; font: bold 13px system-ui, sans-serif; }
svg rect, svg .name { fill: var(--own); }
svg .cpu { fill: var(--page); font-size: 11px; }
svg .rail { stroke: var(--rule); }
svg .sleep { stroke: var(--own); stroke-width: 3; stroke-dasharray: 3 5; }
svg .spin { stroke: var(--own); stroke-width: 10; stroke-dasharray: 2 2; }
.sign path { stroke: var(--own); stroke-width: 1.5; }
.sign circle { fill: var(--own); stroke: var(--page); stroke-width: 2; }
.sign text { fill: var(--page); text-anchor: middle; }

.event { margin: 0; border-top: 1px solid var(--rule); font-size: 0.9rem; }
.event > :first-child { display: grid; grid-template-columns: 6.5rem 3.2rem 6rem 1fr 1.15fr; gap: 0 0.6rem;
  align-items: baseline; padding: 0.2rem 0.4rem; }
.event > summary:hover, .event[open] > summary { background: var(--panel); }
.event .line { overflow: hidden; text-overflow: ellipsis; white-space: nowrap; }
.event.marked, .event.preemption, .event.finding { background: color-mix(in srgb, var(--own) 8%, var(--page)); }
.event section { padding: 0.3rem 1rem 0.75rem; }
.loop { box-shadow: -4px 0 var(--rule); }
.loop > p:first-child, .gap { margin: 0; padding: 0.2rem 0.4rem; border-top: 1px solid var(--rule); font-size: 0.9rem;
  font-style: italic; }

@media screen and (max-width: 60rem) {
  .scrolls-when-narrow { overflow-x: auto; }
  svg { min-width: 50rem; }
  .event > :first-child { grid-template-columns: 6.5rem 3.2rem 1fr; }
  .event > :first-child > :nth-child(n + 4) { grid-column: 1 / -1; }
}
@media screen and (max-width: 40rem) {
  .story thead, .story td:empty { display: none; }
  .story, .story :is(tbody, tr, td), .who { display: block; }
  .story td + td { border: none; }
}
@media print { .story th { width: auto; } }
`;
