import { deadlock } from "./deadlock.ts";
import type { Detector } from "./detector.ts";
import { hang } from "./hang.ts";
import { output } from "./output.ts";
import { panic } from "./panic.ts";
import { tripleFault } from "./triple-fault.ts";

/** Those that see the machine die, which is all that a plain boot needs. */
export const CRASH_DETECTORS: Detector[] = [panic, tripleFault];

/** Where several report at the same moment, the earlier one here is nearer the cause. */
export const DETECTORS: Detector[] = [...CRASH_DETECTORS, deadlock, hang, output];
