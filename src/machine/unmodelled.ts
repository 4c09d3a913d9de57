import { ToolError } from "../errors.ts";

/** The guest used hardware that the machine lacks. Guessing could blame a kernel for our gap, so this stops. */
export class Unmodelled extends ToolError {
  constructor(what: string) {
    super(`the emulated machine does not model ${what}`);
  }
}

export const hex = (value: number): string => `0x${(value >>> 0).toString(16)}`;
