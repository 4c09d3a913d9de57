// Places in the source, as the page shows them. It holds excerpts and no whole file.
import { posix } from "node:path";
import type { Frame } from "../../guest/call-stack.ts";
import { sourceLines } from "../../formats/sources.ts";
import type { System } from "../../system.ts";
import { fileAndLine } from "../place.ts";
import { count } from "../text.ts";
import { clip, markup, type Content, type Markup } from "./markup.ts";

export interface FileLine {
  function: string | null;
  file: string | null;
  line: number | null;
  /** The text of that line, for when its file is not at hand. */
  source?: string | null;
}

const LONGEST_LINE = 160;
const LONGEST_NAME = 100;
const MOST_FRAMES = 16;

function whereIs(place: FileLine): Markup {
  return markup`<span class="where">${clip(fileAndLine(place) ?? place.function ?? "", LONGEST_NAME)}</span>`;
}

export class Sources {
  private readonly texts: System["sources"];
  private readonly files = new Map<string, string[] | undefined>();

  constructor(texts: System["sources"]) {
    this.texts = texts;
  }

  /** The place and its line of code. */
  line(place: FileLine): Markup {
    const text = (this.linesOf(place)?.[place.line! - 1] ?? place.source)?.trim();
    return markup`${whereIs({ ...place, file: place.file && posix.basename(place.file) })} ${text && markup`<code>${clip(text, LONGEST_LINE)}</code>`}`;
  }

  /** The numbered lines around a place, with its own marked. Nothing where the source is not known. */
  excerpt(place: FileLine, around: number): Content {
    const lines = this.linesOf(place);
    const line = place.line ?? 0;
    const render = (text: string, number: number): Markup => {
      const row = markup`<i>${number}</i>${clip(text, LONGEST_LINE)}`;
      return number === line ? markup`<mark>${row}</mark>` : markup`<span>${row}</span>`;
    };
    if (lines?.[line - 1] === undefined)
      return place.source && markup`<pre class="excerpt">${render(place.source, line)}</pre>`;
    const first = Math.max(line - around, 1);
    const last = Math.min(line + around, lines.at(-1) === "" ? lines.length - 1 : Infinity);
    const rows = lines.slice(first - 1, last).map((text, i) => render(text, first + i));
    return markup`<pre class="excerpt">${rows}</pre>`;
  }

  /** An excerpt under a heading that says where it is. */
  figure(place: FileLine, around: number, caption?: Content): Markup {
    const inside =
      place.file !== null && place.function && markup` in <code>${clip(place.function, LONGEST_NAME)}</code>`;
    return markup`<figure><figcaption>${caption}<div>${whereIs(place)}${inside}</div></figcaption>${this.excerpt(place, around)}</figure>`;
  }

  /** A row for each place: its function, and its line. */
  table(places: FileLine[]): Markup {
    const rows = places.map(
      (place) =>
        markup`<tr><th scope="row"><code>${clip(place.function ?? "", LONGEST_NAME)}</code><td>${place.file !== null && this.line(place)}`,
    );
    return markup`<table class="places">${rows}</table>`;
  }

  stack(frames: Frame[]): Markup {
    const more = frames.length - MOST_FRAMES;
    return markup`${this.table(frames.slice(0, MOST_FRAMES))}${more > 0 && markup`<p class="quiet">and ${count(more, "more call")}</p>`}`;
  }

  private linesOf({ file, line }: FileLine): string[] | undefined {
    if (file === null || line === null) return undefined;
    if (!this.files.has(file)) this.files.set(file, sourceLines(this.texts, file));
    return this.files.get(file);
  }
}
