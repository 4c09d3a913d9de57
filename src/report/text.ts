// Text for a terminal. Whatever came from a guest or a user goes through `printable` first.

/** Control characters, and the marks that reorder or break the text around them. */
const UNPRINTABLE = /[^\P{Cc}\n\t]|[\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

function escaped(character: string): string {
  const code = character.charCodeAt(0);
  return code < 0x100 ? `\\x${code.toString(16).padStart(2, "0")}` : `\\u${code.toString(16)}`;
}

/** Text that a terminal shows and cannot obey. Line feeds and tabs stay; an escape becomes `\x1b`. */
export function printable(text: string): string {
  return text.replaceAll("\r\n", "\n").replace(UNPRINTABLE, escaped);
}

/** The same on one line: a line feed becomes `\n`, and a tab a space. */
export function printableLine(text: string): string {
  return printable(text).replaceAll("\n", "\\n").replaceAll("\t", " ");
}

const CODES = {
  bold: [1, 22],
  dim: [2, 22],
  inverse: [7, 27],
  red: [31, 39],
  green: [32, 39],
  yellow: [33, 39],
  blue: [34, 39],
  magenta: [35, 39],
  cyan: [36, 39],
} as const;

export type Style = Record<keyof typeof CODES, (text: string) => string>;

function makeStyle(paint: (text: string, on: number, off: number) => string): Style {
  const entries = Object.entries(CODES).map(([name, [on, off]]) => [
    name,
    (text: string) => paint(text, on, off),
  ]);
  return Object.fromEntries(entries) as Style;
}

export const PLAIN = makeStyle((text) => text);
export const COLOURED = makeStyle((text, on, off) => `\x1b[${on}m${text}\x1b[${off}m`);

/** Colour on a terminal, unless NO_COLOR is set; FORCE_COLOR gives it anywhere. */
export function styleFor(stream: { isTTY?: boolean }, env: NodeJS.ProcessEnv = process.env): Style {
  if (env.NO_COLOR) return PLAIN;
  if (env.FORCE_COLOR) return /^(0|false)$/.test(env.FORCE_COLOR) ? PLAIN : COLOURED;
  return stream.isTTY && env.TERM !== "dumb" ? COLOURED : PLAIN;
}

/** "1 schedule", "14,192 schedules". */
export function count(number: number, noun: string, plural = `${noun}s`): string {
  return `${grouped(number)} ${number === 1 ? noun : plural}`;
}

/** By hand, since loading the locale data for `toLocaleString` takes longer than a short search. */
export function grouped(number: number): string {
  return String(Math.round(number)).replace(/\B(?=(\d{3})+$)/g, ",");
}

export function duration(seconds: number): string {
  if (seconds < 9.95) return `${seconds.toFixed(1)} s`;
  if (seconds < 120) return `${Math.round(seconds)} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`;
}

export function indent(text: string, by = "  "): string {
  return text.replace(/^(?=.)/gm, by);
}

/** Any space but that between a number and its unit. */
const BREAK = /(?<!\d) | (?!(?:ms|s|min|h|[KMG]iB)\b)/;

/** Breaks plain text at spaces. Later lines of a paragraph start with `hanging`. */
export function wrap(text: string, width: number, hanging = ""): string {
  const wrapLine = (line: string): string => {
    const lines: string[] = [];
    for (const word of line.split(BREAK)) {
      if (lines.length === 0) lines.push(word);
      else if (lines.at(-1)!.length + 1 + word.length > width) lines.push(hanging + word);
      else lines[lines.length - 1] += ` ${word}`;
    }
    return lines.join("\n");
  };
  return text.split("\n").map(wrapLine).join("\n");
}

/** Rows of plain text as lines, with the columns lined up. */
export function columns(rows: string[][], gap = "  "): string[] {
  const widths: number[] = [];
  for (const row of rows) row.forEach((cell, i) => (widths[i] = Math.max(widths[i] ?? 0, cell.length)));
  return rows.map((row) =>
    row
      .map((cell, i) => cell.padEnd(widths[i]))
      .join(gap)
      .trimEnd(),
  );
}

/** One word of a command that the user may paste into a shell. */
export function shellWord(word: string): string {
  const safe = printableLine(word);
  return /^[\w@%+=:,./-]+$/.test(safe) ? safe : `'${safe.replaceAll("'", `'\\''`)}'`;
}
