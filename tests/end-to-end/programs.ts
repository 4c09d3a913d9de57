import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { scratch } from "../support/cli.ts";

/** Writes an xv6 program whose `main` has these statements, and returns its path. */
export function programFile(statements: string, before = "") {
  const file = join(scratch(), "sample.c");
  writeFileSync(
    file,
    `#include "types.h"\n#include "user.h"\n${before}\nint main(void) {\n  ${statements}\n  exit();\n}\n`,
  );
  return file;
}
