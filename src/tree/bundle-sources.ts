/** Which files of the bundled kernel's tree are sources, as opposed to what `make` leaves there. */
import { createHash } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { join, sep } from "node:path";

const SOURCE = /(\.(c|h|S|ld|patch)|^Makefile|^README)$/;

/** Every file that the bundle depends on, by sorted path from the top of the tree. */
export function sourcePaths(tree: string): string[] {
  return readdirSync(tree, { recursive: true, encoding: "utf8" })
    .map((path) => path.replaceAll(sep, "/"))
    .filter((path) => SOURCE.test(path))
    .sort();
}

export function hashSources(tree: string): string {
  const hash = createHash("sha256");
  for (const path of sourcePaths(tree)) {
    const contents = readFileSync(join(tree, path));
    hash.update(`${path}\0${contents.length}\0`).update(contents);
  }
  return hash.digest("hex");
}
