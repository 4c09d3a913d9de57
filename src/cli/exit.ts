import { describeError } from "../api/describe-error.ts";
import { printable, styleFor } from "../report/text.ts";

export const EXIT = {
  ok: 0,
  finding: 1,
  badInput: 2,
  noAnswer: 3,
  ourFault: 70,
} as const;

export const EXIT_OF_VERDICT = { pass: EXIT.ok, fail: EXIT.finding, incomplete: EXIT.noAnswer } as const;

/** The one message for an error, and the exit code that goes with it. */
export function explain(error: unknown): { message: string; code: number } {
  if (error instanceof Error && error.name === "AbortError")
    return { message: "interrupted", code: EXIT.noAnswer };
  const { message, ourFault } = describeError(error);
  return { message, code: ourFault ? EXIT.ourFault : EXIT.badInput };
}

/** Tells the user, and sets the exit code. */
export function reportError(error: unknown): void {
  const { message, code } = explain(error);
  const { bold, red } = styleFor(process.stderr);
  process.stderr.write(`${bold(red("error:"))} ${printable(message)}\n`);
  process.exitCode = code;
}
