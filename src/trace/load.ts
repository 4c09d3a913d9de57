import { decodeTrace } from "./format/decode.ts";
import { LIMITS } from "./format/layout.ts";
import { readUpTo } from "./read-file.ts";
import type { Trace } from "./trace.ts";

/** Reads a trace from anyone. Whatever is wrong with the file is a `UserError`. */
export function loadTrace(file: string): Trace {
  return decodeTrace(readUpTo(file, LIMITS.fileBytes), file);
}
