import { CpuWord } from "../../layout.ts";
import { hex, Unmodelled } from "../../unmodelled.ts";
import type { Instruction } from "../decode.ts";
import { protectionFault } from "../fault.ts";
import { isSse } from "../sse.ts";
import { Cr4, Reg } from "../state.ts";
import type { Mode } from "../translate/mode.ts";
import { absent, invalid } from "./absent.ts";
import { arithmetic } from "./arithmetic.ts";
import { bits } from "./bits.ts";
import { checks } from "./checks.ts";
import { control } from "./control.ts";
import { decimal } from "./decimal.ts";
import { identity } from "./identity.ts";
import { io } from "./io.ts";
import { hosted, type Family, type Meaning } from "./meaning.ts";
import { move } from "./move.ts";
import { multiply } from "./multiply.ts";
import { shift } from "./shift.ts";
import { stack } from "./stack.ts";
import { string } from "./string.ts";
import { system } from "./system.ts";
import { floatCalculation } from "./x87/calculate.ts";
import { floatManagement } from "./x87/manage.ts";
import { floatTransfer } from "./x87/transfer.ts";

const FAMILIES: Family[] = [
  absent,
  arithmetic,
  bits,
  checks,
  control,
  decimal,
  floatCalculation,
  floatManagement,
  floatTransfer,
  identity,
  io,
  move,
  multiply,
  shift,
  stack,
  string,
  system,
];
const TABLE = new Map(FAMILIES.flatMap((family) => Object.entries(family)));

const unmodelled = hosted(({ cpu }, { mnemonic, eip }) => {
  if (cpu.privilege !== 0 && /^(rd|wr)msr$/.test(mnemonic)) throw protectionFault();
  throw new Unmodelled(`the instruction ${mnemonic}, at ${hex(eip)}`);
});

/** Until a kernel turns SSE on, which xv6 never does, it is as absent as an undefined opcode. */
const sse = hosted((core, instruction) =>
  (core.cpu.words[CpuWord.cr4] & Cr4.sse ? unmodelled : invalid).execute!(core, instruction),
);

export function meaningOf(instruction: Instruction, mode: Mode): Meaning {
  const { mnemonic } = instruction;
  if (/^(invalid|ud[012])$/.test(mnemonic)) return invalid;
  if (isSse(instruction)) return sse;
  const meaning = TABLE.get(mnemonic) ?? unmodelled;
  return typeof meaning === "function" ? meaning(instruction, mode) : meaning;
}

/** A locked read-modify-write, other than the one on the top of the stack that compilers use as a fence. */
export function isAtomic({ lock, mnemonic, operands: [first, second] }: Instruction): boolean {
  if (!lock) return mnemonic === "xchg" && (first.kind === "memory" || second.kind === "memory");
  const changesNothing = /^(or|add)$/.test(mnemonic) && second.kind === "immediate" && second.value === 0;
  return !(changesNothing && first.kind === "memory" && first.base?.index === Reg.esp);
}
