import { stripVTControlCharacters } from "node:util";
import { expect, test } from "vitest";
import { renderStory } from "../../src/report/story.ts";
import { storyOf, type Story } from "../../src/trace/story/story.ts";
import { recorded } from "./support.ts";

/** The steps of the first note, each as its thread, what it did and its line of source. */
const CAUSES: Record<string, RegExp[]> = {
  "sbrk-race": [
    /^child 1: read space->size = (0x\w+) \| uint old = space->size;/,
    /^child 2: wrote space->size = 0x\w+ \(was 0x\w+\) \| space->size = old \+ bytes;/,
  ],
  "early-free": [
    /^main: write child->pgdir = /,
    /^sh.*: read slot->pgdir = /,
    /^sh.*: kfree.* \| vm_free\(dead.pgdir\);/,
  ],
  "lost-wakeup": [
    /^child 2: read.* \*word = 1 \| if \(xchg/,
    /^child 1: wrote \*word = 0 \(was 1\) \| \*word = 0;/,
    /^child 2: went to sleep, for good/,
  ],
  "no-shootdown": [/^child 1: write \*page = 1/, /: write \*entry = .* &= ~PTE_P;/, /: kfree/],
  "stale-size": [/^child 1: wrote p->sz = /, /^child 2: read p->sz = .* \| uint old = p->sz;/],
};

test.each(Object.keys(CAUSES))("the story of %s shows its cause on one screen", (bug) => {
  const { trace, session } = recorded(
    bug,
    bug === "stale-size" ? { command: "test_growproc", steps: [] } : undefined,
  );
  const story = storyOf(trace, session);
  const told = story.steps
    .filter(({ mark }) => mark === "A")
    .map(
      ({ lane, text, place }) =>
        `${story.lanes[lane!].role ?? story.lanes[lane!].name}: ${text} | ${place?.source}`,
    );
  expect(told).toEqual(CAUSES[bug].map((cause) => expect.stringMatching(cause)));
  expect(story.notes[0].text).toMatch(/stale|too early/);
  expect(story.steps.filter(({ kind }) => kind === "preemption")).toHaveLength(trace.preemptions);
  expect(story.steps.at(-1)).toMatchObject({
    kind: "finding",
    text: expect.stringContaining(trace.finding!.kind),
  });
  for (const width of [60, 80, 120]) {
    const lines = renderStory(story, { width }).split("\n");
    expect(Math.max(...lines.map(({ length }) => length))).toBeLessThanOrEqual(width);
    expect(lines.length).toBeLessThan(50);
  }
  expect(stripVTControlCharacters(renderStory(story, { colour: true }))).toBe(renderStory(story));
});

test("the guest's text cannot reach the terminal", () => {
  const text = "\x1b[2J\r\n\x9b";
  const place = { function: text, file: text, line: 1, source: text };
  const story: Story = {
    lanes: [{ name: text, role: undefined }],
    steps: [{ kind: "access", at: 0, lane: 0, text, place, mark: "A", leaves: text }],
    notes: [{ mark: "A", text }],
  };
  expect(renderStory(story).replaceAll("\n", "")).not.toMatch(/\p{Cc}/u);
});
