// A place in the source, as text.
import type { SourcePlace } from "../detect/cause.ts";
import { printableLine, type Style } from "./text.ts";

const LONGEST_SOURCE_LINE = 160;

type Located = Omit<SourcePlace, "source">;

/** "proc.c:163", or undefined where there is no debug information. Not yet escaped. */
export function fileAndLine({ file, line }: Pick<Located, "file" | "line">): string | undefined {
  return file === null ? undefined : line === null ? file : `${file}:${line}`;
}

/** "proc.c:163", or else the function, or else "". Not yet escaped. */
export function placeOf(place: Located): string {
  return fileAndLine(place) ?? place.function ?? "";
}

export function renderSource(source: string | null): string {
  return printableLine((source ?? "").trim().slice(0, LONGEST_SOURCE_LINE));
}

/** A heading with the line of code under it. Nothing where there is no place. */
export function renderPlace(place: SourcePlace, style: Style): string[] {
  const where = [fileAndLine(place), place.function && `in ${place.function}`].filter(Boolean);
  if (where.length === 0) return [];
  const source = renderSource(place.source);
  const heading = style.bold(printableLine(where.join(", ")));
  return [source ? `${heading}\n${style.dim(`${place.line} |`)} ${source}` : heading];
}
