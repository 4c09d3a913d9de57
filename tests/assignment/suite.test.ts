// The model answer passes every test, with nothing to remark on.
import { beforeAll, describe, expect, test } from "vitest";
import { judgementFor } from "../../dist/api/options.js";
import { explore, loadShape, SHAPES, suiteTests } from "../detect/support.ts";
import { needs } from "../support/tools.ts";

// The default shape is prebuilt.
const shapes = SHAPES.filter((shape) => shape === "default" || needs("gcc", "make"));

// Depth 2 is for the required tests as `check` runs them, and for the headline test on every other machine.
const depthFor = (shape, cpus, { name, depth, extra }) =>
  Math.min(depth ?? 2, (shape === "default" && cpus === 2 && !extra) || name === "test_growproc" ? 2 : 1);

describe.each(shapes)("the bundled kernel in the %s shape", (shape) => {
  let system;
  beforeAll(async () => (system = await loadShape(shape)));

  describe.each(shape === "default" ? [1, 2, 3] : [2])("on %i CPUs", (cpus) => {
    const searches = suiteTests(["threads"])
      .filter(({ depth }) => cpus === 2 || depth === null)
      .map((each) => [each.name, depthFor(shape, cpus, each), each]);
    test.each(searches)("passes %s to depth %i", async (name, depth, each) => {
      const result = await explore(system, name, { cpus, depth, judgement: judgementFor(each) });
      expect(result).toMatchObject({ verdict: "pass", depthCovered: depth, findings: [], warnings: [] });
      expect(result.outcomes[0].text).toBe("PASS\n");
    });
  });
});
