import { execFileSync } from "node:child_process";
import fc from "fast-check";
import { expect, test } from "vitest";
import {
  COLOURED,
  grouped,
  PLAIN,
  printable,
  printableLine,
  shellWord,
  styleFor,
  wrap,
} from "../../src/report/text.ts";

test("no control character gets through, and ordinary text is untouched", () => {
  const anyText = fc.string({
    unit: fc.oneof(fc.string({ unit: "binary-ascii", maxLength: 1 }), fc.constantFrom("\x9b", "\u202e", "س")),
  });
  fc.assert(
    fc.property(
      anyText,
      (text) => !/[^\P{Cc}\n\t]|\u202e/u.test(printable(text)) && !/\p{Cc}/u.test(printableLine(text)),
    ),
    { seed: 1 },
  );
  expect(printable("سلام\tx\r\n\x1b[2J\r")).toBe("سلام\tx\n\\x1b[2J\\x0d");
});

test("colour is for terminals, and NO_COLOR wins", () => {
  expect(styleFor({ isTTY: true }, {})).toBe(COLOURED);
  expect(styleFor({}, { FORCE_COLOR: "1" })).toBe(COLOURED);
  expect(styleFor({}, {})).toBe(PLAIN);
  expect(styleFor({ isTTY: true }, { TERM: "dumb" })).toBe(PLAIN);
  expect(styleFor({ isTTY: true }, { NO_COLOR: "1", FORCE_COLOR: "1" })).toBe(PLAIN);
});

test.each(["plain/path.c", "two words", 'it\'s $HOME `id` \\ "x" *', ""])(
  "a shell reads %j back as one word",
  (word) => {
    expect(execFileSync("sh", ["-c", `printf '[%s]' ${shellWord(word)}`], { encoding: "utf8" })).toBe(
      `[${word}]`,
    );
  },
);

test("wrapping and grouping", () => {
  expect(wrap("one two three unbreakable", 9, " ")).toBe("one two\n three\n unbreakable");
  expect(wrap("in 107 schedules, 0.8 s.", 22)).toBe("in 107 schedules,\n0.8 s.");
  expect([0, 999, 1000, 1234567].map(grouped)).toEqual(["0", "999", "1,000", "1,234,567"]);
});
