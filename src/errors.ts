/** Bad usage, bad input, or a tree that does not build or boot: the user's to fix. Exit code 2. */
export class UserError extends Error {
  override name = "UserError";
}

/** A limit or a fault of xv6-explore itself, never the guest's. Exit code 70. */
export class ToolError extends Error {
  override name = "ToolError";
}
