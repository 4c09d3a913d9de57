// Choosing the line to show from a call stack.
import { posix } from "node:path";
import { blame, isPlumbing } from "../../detect/blame.ts";
import type { SourcePlace } from "../../detect/cause.ts";
import { sourceLine } from "../../formats/sources.ts";
import type { Frame } from "../../guest/call-stack.ts";
import type { Guest } from "../../guest/guest.ts";
import {
  copiesOrSwaps,
  isHelperFile,
  isLockFile,
  isPassage,
  isSuiteFile,
  isSuiteHeader,
} from "../../names.ts";
import type { Player } from "../player.ts";

export type Located = Pick<SourcePlace, "function" | "file" | "line">;

export function textOf(guest: Guest, place: Located | undefined): string {
  return (place && sourceLine(guest.system.sources, place.file, place.line)?.trim()) ?? "";
}

export function sourcePlace(guest: Guest, place: Located | undefined): SourcePlace {
  const { function: name = null, file = null, line = null } = place ?? {};
  return { function: name, file, line, source: textOf(guest, place) || null };
}

/** "proc.c:163". */
export function whereIs(place: Located | undefined): string {
  if (!place?.file) return place?.function ?? "an unknown place";
  return `${posix.basename(place.file)}:${place.line}`;
}

/** In a test of the suite, or in the headers that come with it. No such line is the student's to change. */
export function isOurs({ trace }: Pick<Player, "trace">, place: Located | undefined): boolean {
  const file = place?.file ?? "";
  return trace.setup.judgement.pass === "test"
    ? isSuiteFile(file, trace.command.split(/\s/)[0])
    : isSuiteHeader(file);
}

/** The innermost frame that is not a helper such as `memmove` or an inlined `xchg`. */
export function frameOfAccess(guest: Guest, stack: Frame[]): Frame | undefined {
  const isHelper = (frame: Frame): boolean =>
    copiesOrSwaps(frame.function) ||
    isHelperFile(frame.file ?? "") ||
    (frame.file?.endsWith(".h") === true && /\basm\b/.test(textOf(guest, frame)));
  return stack.find((frame) => !isHelper(frame)) ?? stack.at(0);
}

/** The locks themselves, and the way into the kernel. */
export const isLockCode = ({ file, function: name }: Frame): boolean =>
  file === null || isLockFile(file) || isPassage(name);

/** Outermost first, and only those on the innermost's side of the system call. */
const downFromTop = (stack: Frame[]): Frame[] => stack.filter(({ user }) => user === stack[0].user).reverse();

/**
 * The innermost function that two moments of one thread both lie in, at its line in the first. What must not come
 * between the two has to be kept out there. The allocator and the page tables are passed over, unless the function
 * `takesLocks` of its own.
 */
export function enclosing(stack: Frame[], other: Frame[], takesLocks = false): Frame | undefined {
  const [own, theirs] = [downFromTop(stack), downFromTop(other)];
  // A stack that was only guessed at may lack its outermost frames.
  const top = own.findIndex((frame) => frame.function === theirs.at(0)?.function);
  const [offset, theirOffset] =
    top >= 0 ? [top, 0] : [0, theirs.findIndex((frame) => frame.function === own.at(0)?.function)];
  const shared: Frame[] = [];
  for (let i = 0; theirOffset >= 0 && offset + i < own.length; i++) {
    const [mine, yours] = [own[offset + i], theirs.at(theirOffset + i)];
    if (mine.function !== yours?.function) break;
    shared.push(mine);
    if (mine.line !== yours.line) break;
  }
  const outsidePlumbing = takesLocks ? undefined : shared.findLast((frame) => !isPlumbing(frame));
  return outsidePlumbing ?? shared.findLast((frame) => !isLockCode(frame)) ?? blame(stack);
}
