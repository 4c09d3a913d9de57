import { ToolError } from "../errors.ts";
import { bundledName, bundledTreeDir, patchPathOf } from "./bundled.ts";
import { cached, hashOf } from "./cache.ts";
import { type Files, readFiles, writeFiles } from "./files.ts";
import { readInputs } from "./prepare.ts";
import { readText } from "./read-program.ts";
import { isAddedOnDemand } from "./suite.ts";
import { openInputs, type Tree, type TreeOptions } from "./tree.ts";
import { inWorkspace } from "./workspace.ts";

const PATCH = ".bug.patch";

/**
 * The bundled kernel's sources, built like anyone's. Unlike `loadBundled`, this needs a compiler. Most of the suite is left
 * out, since it would double the time.
 */
export async function openBundledTree(bug?: string, options: TreeOptions = {}): Promise<Tree> {
  const sources = [...readInputs(bundledTreeDir()).files].filter(
    ([path]) => !/^(bugs|variants|prebuilt)\//.test(path) && !isAddedOnDemand(path),
  );
  const files = bug === undefined ? new Map(sources) : await withBug(new Map(sources), bug, options);
  return openInputs(bundledName(bug), { files, workarounds: [] }, options);
}

async function withBug(files: Files, bug: string, options: TreeOptions): Promise<Files> {
  const patch = readText(patchPathOf(bug));
  const patched = await cached(hashOf([patch, ...[...files].flat()]), () =>
    inWorkspace(options, async (space) => {
      writeFiles(space.tree, [...files, [PATCH, patch]]);
      const { ok, log } = await space.run(["patch", "-p1", "-f", "-i", PATCH]);
      if (!ok) throw new ToolError(`the patch of ${bug} does not apply: ${log.trim()}`);
      return [...readFiles(space.tree, (path) => !path.endsWith(".orig"))];
    }),
  );
  return new Map(patched);
}
