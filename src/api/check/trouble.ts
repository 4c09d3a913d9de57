import { ToolError, UserError } from "../../errors.ts";
import type { Trouble } from "../../report/check/result.ts";

export function troubleOf(error: unknown): Trouble {
  if (error instanceof UserError) return { message: error.message, ourFault: false };
  const cause = error instanceof ToolError ? error.message : `internal error: ${String(error)}`;
  return { message: `${cause}\nThis is a fault of xv6-explore itself, not of the kernel.`, ourFault: true };
}
