export { BuildError, BuildLimitError } from "./build-error.ts";
export { openBundledTree } from "./own-tree.ts";
export { canSandbox } from "./sandbox.ts";
export { type SuiteTest, suiteTests } from "./suite.ts";
export type { ThreadApi } from "./threads/api.ts";
export { openTree, type SystemWithProgram, type Tree, treeOf, type TreeOptions } from "./tree.ts";
export type { Skip } from "./threads/features.ts";
