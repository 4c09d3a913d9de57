export { library as translations } from "../machine/cpu/translate/library.ts";
export { MACHINE_VERSION } from "../machine/pc.ts";
export { createX86 as createArchitecture } from "./x86/index.ts";
