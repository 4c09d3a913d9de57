export { BuildError } from "./build-error.ts";
export { findTree, findTrees, isTree } from "./discover.ts";
export { openBundledTree } from "./own-tree.ts";
export { type SuiteTest, suiteTests } from "./suite.ts";
export type { ThreadApi } from "./threads/api.ts";
export { openTree, type SystemWithProgram, type Tree, type TreeOptions } from "./tree.ts";
export type { Skip } from "./threads/features.ts";
