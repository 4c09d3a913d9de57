// What every part of the page shows alike: the threads, each in its own colour, and the signs on the steps.
import type { StoryStep } from "../../trace/story/types.ts";
import { markup, type Content, type Markup } from "./markup.ts";

/** The style sheet has this many. */
const COLOURS = 6;

export class ThreadLabels {
  private readonly names: string[];

  constructor(names: string[]) {
    this.names = [...new Set(names)];
  }

  /** The class that sets a thread's colour. */
  colourOf(name: string): string {
    return `t${Math.max(this.names.indexOf(name), 0) % COLOURS}`;
  }

  label(name: string): Markup {
    return markup`<span class="thread ${this.colourOf(name)}">${name}</span>`;
  }
}

type Signed = Pick<StoryStep, "mark"> & { kind: string };

export function signOf({ kind, mark }: Signed): { text: string; tone: string } | undefined {
  if (kind === "finding") return { text: "!", tone: "finding" };
  if (kind === "preemption") return { text: "»", tone: "preemption" };
  return mark === undefined ? undefined : { text: mark, tone: "marked" };
}

export function badge(step: Signed): Content {
  const sign = signOf(step);
  return sign && markup`<b class="badge ${sign.tone}">${sign.text}</b>`;
}
