import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import ts from "typescript";
import { expect, test } from "vitest";
import { ROOT } from "../support/cli.ts";

/** Each cycle that a walk comes upon, as the files along it. */
function cyclesIn(imports: Map<string, string[]>) {
  const [cycles, done] = [[] as string[], new Set<string>()];
  const visit = (path: string[], file: string) => {
    if (path.includes(file)) cycles.push([...path.slice(path.indexOf(file)), file].join(" > "));
    else if (!done.has(file)) for (const next of imports.get(file) ?? []) visit([...path, file], next);
    done.add(file);
  };
  for (const file of imports.keys()) visit([], file);
  return cycles;
}

test("a cycle is seen", () => {
  const imports = new Map(Object.entries({ a: ["b"], b: ["c", "d"], c: ["a"] }));
  expect(cyclesIn(imports)).toEqual(["a > b > c > a"]);
});

test("no file of the source imports itself, however indirectly, even for a type", () => {
  const src = join(ROOT, "src");
  const importsOf = (file: string) =>
    ts
      .preProcessFile(readFileSync(join(src, file), "utf8"))
      .importedFiles.filter(({ fileName }) => fileName.startsWith("."))
      .map(({ fileName }) => relative(src, join(src, dirname(file), fileName)));
  const files = readdirSync(src, { recursive: true, encoding: "utf8" }).filter((file) =>
    /\.tsx?$/.test(file),
  );
  expect(files.length).toBeGreaterThan(100);
  expect(cyclesIn(new Map(files.map((file) => [file, importsOf(file)])))).toEqual([]);
});
