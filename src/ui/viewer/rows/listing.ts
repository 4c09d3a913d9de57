import type { Span } from "../../../trace/timeline/types.ts";
import { remember, type Work } from "../work.ts";
import { compare, countBefore, type Direction, type Position, type Row } from "./row.ts";

const MOST_PAGES = 2000;

/** How the rows of one zoom are cut into pages and made. The pages cover `whole` with no gap. */
export interface Pages {
  whole: Span;
  spanAt(at: number): Span;
  make(span: Span): Work<Row[]>;
}

export interface Taken {
  /** The nearest first. */
  rows: Row[];
  /** The page that has to be made before there can be more. */
  missing: Span | undefined;
}

/** The rows of one zoom. They are made a page at a time, so a long trace costs no more than a short one. */
export class Listing {
  private readonly pages: Pages;
  private readonly made = new Map<number, Row[]>();

  constructor(pages: Pages) {
    this.pages = pages;
  }

  /** Rows that are all known already, as one page. */
  static of(rows: Row[], whole: Span): Listing {
    return new Listing({
      whole,
      spanAt: () => whole,
      *make() {
        yield;
        return rows;
      },
    });
  }

  /** Up to `most` rows on one side of a position, from the pages that have been made. */
  peek(from: Position, direction: Direction, most: number): Taken {
    const { whole } = this.pages;
    const rows: Row[] = [];
    for (let at = from.at; at >= whole.from && at < whole.to && rows.length < most;) {
      const span = this.pages.spanAt(at);
      const page = this.made.get(span.from);
      if (!page) return { rows, missing: span };
      let i = countBefore(page, from) - (direction < 0 ? 1 : 0);
      for (; page[i] && rows.length < most; i += direction)
        if (compare(page[i], from) !== 0) rows.push(page[i]);
      at = direction > 0 ? span.to : span.from - 1;
    }
    return { rows, missing: undefined };
  }

  /** The same, making whatever pages it takes. */
  *take(from: Position, direction: Direction, most: number): Work<Row[]> {
    const taken: Row[] = [];
    for (;;) {
      const { rows, missing } = this.peek(taken.at(-1) ?? from, direction, most - taken.length);
      taken.push(...rows);
      if (!missing) return taken;
      remember(this.made, missing.from, yield* this.pages.make(missing), MOST_PAGES);
      yield;
    }
  }

  /** The row that covers a position: the last that is not after it, or failing that the first. */
  *rowAt({ at, rank }: Position): Work<Row> {
    const justAfter = { at, rank: rank + 0.0001 };
    return (yield* this.take(justAfter, -1, 1)).at(0) ?? (yield* this.take(justAfter, 1, 1))[0];
  }
}
