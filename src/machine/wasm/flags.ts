import { setFlagsFromString } from "node:v8";

// Most translations run too briefly to repay the optimising compiler, whose threads compete with ours.
setFlagsFromString("--wasm-tiering-budget=10000000");
// Later versions read branch hints without being asked.
if (parseFloat(process.versions.v8) < 13.6) setFlagsFromString("--experimental-wasm-branch-hinting");
