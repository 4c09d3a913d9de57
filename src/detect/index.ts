import { deadlock } from "./deadlock.ts";
import { doubleFree } from "./double-free.ts";
import { fsCorrupt } from "./fs-corrupt.ts";
import { hang } from "./hang.ts";
import { leak } from "./leak.ts";
import { output } from "./output.ts";
import { panic } from "./panic.ts";
import { pgdirFreed } from "./pgdir-freed.ts";
import { sbrkOverlap } from "./sbrk-overlap.ts";
import { spinWait } from "./spin-wait.ts";
import { spinlock } from "./spinlock.ts";
import { tripleFault } from "./triple-fault.ts";
import { unstarted } from "./unstarted.ts";
import { useAfterFree } from "./use-after-free.ts";
import { userTrap } from "./user-trap.ts";
import { zombie } from "./zombie.ts";

/** Where several report at the same moment, the earlier one here is nearer the cause. */
export const DETECTORS = [
  spinlock,
  sbrkOverlap,
  pgdirFreed,
  doubleFree,
  useAfterFree,
  panic,
  tripleFault,
  userTrap,
  spinWait,
  deadlock,
  hang,
  output,
  unstarted,
  zombie,
  leak,
  fsCorrupt,
] as const;
