// V8's settings for our own process. It takes back compiled code only under those that it had when it made it.
import { setFlagsFromString } from "node:v8";
import "../machine/wasm/flags.ts";

// By default the heap may grow fourfold between collections, which would be a third of a check's memory.
if (process.argv[2] === "check") setFlagsFromString("--heap-growing-percent=30");
