// The wrong and the right answers to the assignment that the suite is held to, as patches to the bundled kernel.
import { mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { check } from "../../dist/index.js";
import { bugPatchPath, bundledBugs } from "../../dist/tree/bundled.js";
import { suiteTests } from "../../dist/tree/suite.js";
import { type Edit, type Shape, writeKernel } from "../support/kernels.ts";

/** The other programs take longer to compile than the kernel does. */
const ONLY_THE_SHELL: Edit = ["Makefile", "all: xv6.img", "UPROGS = user/_init user/_sh\n\nall: xv6.img"];

const seededBugs = () =>
  bundledBugs()
    .filter(({ test }) => test.startsWith("test_"))
    .map(({ name, test }) => ({
      ...{ kind: "wrong" as const, name, patch: bugPatchPath(name), shape: "default" as Shape, omits: [] },
      rule: suiteTests().find((each) => each.name === test)!.rule,
    }));

export const answers = () => [...patchesIn("wrong"), ...seededBugs(), ...patchesIn("right")];

function patchesIn(kind: "wrong" | "right") {
  const folder = fileURLToPath(new URL(kind, import.meta.url));
  return readdirSync(folder).map((file) => {
    const patch = join(folder, file);
    const header = (name: string) =>
      new RegExp(`^${name}: (.+)$`, "m").exec(readFileSync(patch, "utf8"))?.[1];
    return {
      kind,
      name: file.replace(/\.patch$/, ""),
      patch,
      shape: (header("Shape") ?? "default") as Shape,
      /** The one that a wrong kernel breaks. Null for a fault beyond the assignment. */
      rule: Number(header("Rule")) || null,
      /** The extra credit that a right kernel leaves out. */
      omits: header("Omits")?.split(/,\s*/).map(Number) ?? [],
    };
  });
}

export type Answer = ReturnType<typeof answers>[number];

export const testsOf = (rule: number | null) =>
  suiteTests(["threads"]).flatMap((test) => (test.rule === rule ? [test.name] : []));

/** Checks the kernel as a stranger's tree, with no clock to cut it short. */
export async function checkAnswer({ patch, shape, edits = [] }: Answer & { edits?: Edit[] }, options = {}) {
  const dir = mkdtempSync(join(tmpdir(), "xv6-answer-"));
  try {
    const tree = join(dir, "xv6");
    writeKernel(tree, { shape, patches: [patch], edits: [ONLY_THE_SHELL, ...edits] });
    return (await check({ trees: [tree], out: join(dir, "traces"), time: 3600, jobs: 1, ...options }))
      .trees[0];
  } finally {
    rmSync(dir, { recursive: true, force: true });
  }
}

/** What is amiss with the result of an answer, if anything. */
export function complaintsAbout({ kind, rule, omits }: Answer, { error, tests }) {
  if (error) return [error.message];
  if (kind === "wrong")
    return tests.some((test) => test.rule === rule && test.verdict === "fail")
      ? []
      : ["no test of its rule fails"];
  const omitted = omits.filter(
    (number) => !tests.some((test) => test.rule === number && test.verdict === "fail"),
  );
  return [
    ...tests
      .filter((test) => !omits.includes(test.rule) && test.verdict !== "pass" && test.skippedFor !== "design")
      .map((test) => `${test.name}: ${test.findings?.[0]?.message ?? test.error?.message ?? test.verdict}`),
    ...omitted.map((number) => `rule ${number} is left out, and passes`),
  ];
}
