import { hashText, type Cell, type Ledger, type Table } from "../machine/ledger.ts";

/** Endless output must not fill the host's memory. Past these lengths, a line is broken and the text is cut. */
const LONGEST_LINE = 1 << 20;
const MOST_TEXT = 1 << 26;
/** Enough of a broken line is repeated to keep a word whole. */
const OVERLAP = 256;
const BLOCK = 4096;
/** Of each end of a long text. */
const EXCERPT = 1 << 16;

/** A character to a byte. */
interface Text {
  blocks: string;
  recent: string;
  /** Of everything written, even past the cut. */
  hash: number;
  isCut: boolean;
}

interface OpenLine {
  text: string;
  hash: number;
}

/** Some lines as the console shows them, and as their writers wrote them, with nobody else's text in between. */
export interface Lines {
  shown: string[];
  own: string[];
}

export const decode = (bytes: string): string => Buffer.from(bytes, "latin1").toString();

/** A string that was built a character at a time takes tens of bytes for each, until it is copied. */
const compact = (bytes: string): string => Buffer.from(bytes, "latin1").toString("latin1");

/** The lines that `text` brings to an end, and what is left open. */
function extend(open: string, text: string): { ended: string[]; rest: string } {
  const joined = open + text;
  if (text.includes("\n")) {
    const lines = joined.split("\n");
    return { rest: lines.pop()!, ended: lines.map(decode) };
  }
  return joined.length > LONGEST_LINE
    ? { ended: [decode(joined)], rest: compact(joined.slice(-OVERLAP)) }
    : { ended: [], rest: joined };
}

/** What the command has written to the console. It is part of the machine's state. */
export class Transcript {
  /** Told of the lines that a write ends, while their writer is still there to be asked where it is. */
  readonly onLines: ((lines: Lines) => void)[] = [];
  private readonly all: Cell<Text>;
  private readonly shownLine: Cell<string>;
  private readonly ownLines: Table<OpenLine>;

  constructor(ledger: Ledger) {
    this.all = ledger.cell<Text>({ blocks: "", recent: "", hash: 0, isCut: false }, ({ hash }) => hash);
    this.shownLine = ledger.cell<string>("");
    this.ownLines = ledger.table<OpenLine>(({ hash }) => hash);
  }

  get text(): string {
    const { blocks, recent } = this.all.value;
    return decode(blocks + recent);
  }

  /** Whether `text` lacks its end. */
  get isCut(): boolean {
    return this.all.value.isCut;
  }

  /** The text, or if it is long its start and its end. */
  get excerpt(): string {
    const { text } = this;
    if (text.length <= 2 * EXCERPT) return text;
    const gap = `\n[${text.length - 2 * EXCERPT} characters left out]\n`;
    // A slice would keep the whole text alive.
    return Buffer.from(text.slice(0, EXCERPT) + gap + text.slice(-EXCERPT)).toString();
  }

  /** The lines that no line feed has ended. */
  get openLines(): Lines {
    const byWriter = [...this.ownLines.entries()].sort(([a], [b]) => a - b);
    return {
      shown: this.shownLine.value === "" ? [] : [decode(this.shownLine.value)],
      own: byWriter.map(([, { text }]) => decode(text)),
    };
  }

  add(text: string, writer: number): void {
    this.keep(text);
    const open = this.ownLines.get(writer);
    const [shown, own] = [extend(this.shownLine.value, text), extend(open?.text ?? "", text)];
    const hash = own.ended.length > 0 ? hashText(own.rest) : hashText(text, open?.hash);
    this.shownLine.value = shown.rest;
    this.ownLines.set(writer, own.rest === "" ? undefined : { text: own.rest, hash });
    if (shown.ended.length + own.ended.length === 0) return;
    for (const listener of this.onLines) listener({ shown: shown.ended, own: own.ended });
  }

  private keep(text: string): void {
    const before = this.all.value;
    const isCut = before.blocks.length >= MOST_TEXT;
    const [recent, hash] = [isCut ? "" : before.recent + text, hashText(text, before.hash)];
    this.all.value =
      recent.length < BLOCK
        ? { blocks: before.blocks, recent, hash, isCut }
        : { blocks: before.blocks + compact(recent), recent: "", hash, isCut };
  }
}
