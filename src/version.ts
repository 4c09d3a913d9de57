import { createHash } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { dirname, extname, join } from "node:path";
import { fileURLToPath } from "node:url";

/** The version of the package. */
export function version(): string {
  const manifest = readFileSync(new URL("../package.json", import.meta.url), "utf8");
  return (JSON.parse(manifest) as { version: string }).version;
}

/** Defined only in the bundle, which need not read every module to know it. */
declare const BUNDLED_STAMP: string | undefined;

/** Changes whenever the code of this package does, which its version need not. */
export function codeStamp(): string {
  if (typeof BUNDLED_STAMP === "string") return BUNDLED_STAMP;
  const own = fileURLToPath(import.meta.url);
  const folder = dirname(own);
  const names = readdirSync(folder, { recursive: true, encoding: "utf8" });
  const hash = createHash("sha256");
  for (const name of ["../package.json", ...names.filter((each) => extname(each) === extname(own)).sort()])
    hash.update(`\0${name}\0`).update(readFileSync(join(folder, name)));
  return hash.digest("hex");
}
