import { readFileSync } from "node:fs";

const DEFINITION = /^\w[^=(]*?(\w+)\(.*\{/;

/** The functions in which a patch adds or removes a line of code. `sources` are those with the patch applied. */
export function functionsChangedBy(patch: URL, sources: Record<string, string>): string[] {
  const names = new Set<string>();
  let [lines, number] = [[] as string[], 0];
  for (const line of readFileSync(patch, "utf8").split("\n")) {
    if (line.startsWith("+++ ")) lines = sources[line.slice("+++ b/".length)]?.split("\n") ?? [];
    else if (line.startsWith("@@")) number = Number(/\+(\d+)/.exec(line)[1]);
    else if (!line.startsWith("--- ")) {
      const isInside = /^[+-]\s+[^\s/]/.test(line);
      const start = lines.slice(0, number).findLast((each) => DEFINITION.test(each));
      if (isInside && start) names.add(DEFINITION.exec(start)[1]);
      if (!line.startsWith("-")) number++;
    }
  }
  return [...names];
}
