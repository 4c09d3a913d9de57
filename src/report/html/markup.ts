// HTML that is safe by construction: whatever is put into a template is escaped, unless a template made it.
import { printable } from "../text.ts";

class Markup {
  readonly text: string;

  constructor(text: string) {
    this.text = text;
  }
}
export type { Markup };

/** `false`, `null` and `undefined` show nothing, so that a part can be written as `condition && part`. */
export type Content = Markup | string | number | false | null | undefined | Content[];

/** No one piece of a guest's text may swell the page. */
const LONGEST_TEXT = 8000;

export const clip = (text: string, most: number): string =>
  text.length <= most ? text : `${text.slice(0, most - 1)}…`;

function render(content: Content): string {
  if (content instanceof Markup) return content.text;
  if (Array.isArray(content)) return content.map(render).join("");
  if (content === false || content === null || content === undefined) return "";
  const text = printable(clip(String(content), LONGEST_TEXT));
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** A line break in a template, and the indentation after it, are only there for whoever reads this code. */
export function markup(template: TemplateStringsArray, ...contents: Content[]): Markup {
  return new Markup(template.map((part, i) => part.replace(/\n\s*/g, "\n") + render(contents[i])).join(""));
}

/** For the page's own constants, and never for text from a trace. */
export const trusted = (text: string): Markup => new Markup(text);
