import type { Hardware } from "../../machine/devices/board.ts";
import { Pc } from "../../machine/pc.ts";
import type { Architecture } from "../architecture.ts";
import { callingConvention } from "./calling-convention.ts";
import { debugView } from "./debug-view.ts";
import { instructionSet } from "./instruction-set.ts";
import { paging } from "./paging.ts";
import { traps } from "./traps.ts";

export function createX86(hardware: Hardware): Architecture {
  const machine = new Pc(hardware);
  return {
    machine,
    abi: callingConvention(machine),
    traps: traps(machine),
    paging: paging(machine),
    code: instructionSet(machine),
    debug: debugView,
  };
}
