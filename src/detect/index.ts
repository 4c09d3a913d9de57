import { deadlock } from "./deadlock.ts";
import type { Detector } from "./detector.ts";
import { doubleFree } from "./double-free.ts";
import { hang } from "./hang.ts";
import { leak } from "./leak.ts";
import { output } from "./output.ts";
import { panic } from "./panic.ts";
import { pgdirFreed } from "./pgdir-freed.ts";
import { sbrkOverlap } from "./sbrk-overlap.ts";
import { spinlock } from "./spinlock.ts";
import { tripleFault } from "./triple-fault.ts";
import { useAfterFree } from "./use-after-free.ts";
import { userTrap } from "./user-trap.ts";
import { zombie } from "./zombie.ts";

/** Those that see the machine die, which is all that a plain boot needs. */
export const CRASH_DETECTORS: Detector[] = [panic, tripleFault];

/** Where several report at the same moment, the earlier one here is nearer the cause. */
export const DETECTORS: Detector[] = [
  spinlock,
  sbrkOverlap,
  pgdirFreed,
  doubleFree,
  useAfterFree,
  ...CRASH_DETECTORS,
  userTrap,
  deadlock,
  hang,
  output,
  zombie,
  leak,
];
