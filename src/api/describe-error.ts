import { ToolError, UserError } from "../errors.ts";
import type { ErrorInfo } from "../report/check/result.ts";

/** Any error as one message that says whose fault it is. */
export function describeError(error: unknown): ErrorInfo {
  if (error instanceof UserError) return { message: error.message, ourFault: false };
  const cause = error instanceof ToolError ? error.message : `internal error: ${String(error)}`;
  const stack = process.env.XV6_EXPLORE_DEBUG && error instanceof Error ? error.stack : undefined;
  const where = stack ?? "Set XV6_EXPLORE_DEBUG=1 to see where it happened.";
  const whose = "This is a fault of xv6-explore itself, not of the kernel or the program.";
  return { message: [cause, whose, where].join("\n"), ourFault: true };
}
