// DWARF 5, section 6.4.
import type { Elf } from "../elf.ts";
import type { GuestMemory } from "../memory.ts";
import { lastAtMost, Malformed, Reader, unlessMalformed } from "../reader.ts";
import { type Context, evaluate, numberIn } from "./expression.ts";
import { once } from "./file.ts";
import { covers, type Range } from "./ranges.ts";

/** What many functions share: DWARF's CIE. */
interface Common {
  codeFactor: number;
  dataFactor: number;
  /** How a function's address is stored. */
  encoding: number;
  hasAugmentation: boolean;
  program: Buffer;
}

/** One function: DWARF's FDE. */
interface Description extends Range {
  common: Common;
  program: Buffer;
}

/** Where the caller's value of a register is. With no rule, it is still in the register. */
type Rule = { offset: number } | { register: number } | { expression: Buffer } | "lost";

interface Row {
  /** The caller's stack pointer is a register plus an offset, unless there is an expression. */
  register: number;
  offset: number;
  expression?: Buffer;
  rules: (Rule | undefined)[];
}

const MAX_ENTRIES = 50_000;
const MAX_PROGRAM = 1 << 16;
const ENCODING = { absolute: 0x00, relative: 0x1b };
const MAX_REGISTERS = 32;

// prettier-ignore
const OP = {
  nop: 0x00, advance1: 0x02, advance2: 0x03, advance4: 0x04, offsetWide: 0x05, restoreWide: 0x06, lost: 0x07,
  same: 0x08, register: 0x09, remember: 0x0a, recall: 0x0b, frame: 0x0c, frameRegister: 0x0d, frameOffset: 0x0e,
  frameExpression: 0x0f, expression: 0x10, signedOffset: 0x11, signedFrame: 0x12, signedFrameOffset: 0x13,
  argumentsSize: 0x2e, advance: 0x40, offset: 0x80, restore: 0xc0,
};

export interface Caller {
  /** Its stack pointer, which DWARF calls the CFA. */
  callFrame: number;
  /** Its value of a register, by its DWARF number. That is `unchanged` if the function has not saved it. */
  recover(register: number, unchanged: number | undefined): number | undefined;
}

/** By the compiler's call-frame information, or undefined where there is none. */
export function callerByTable(
  elf: Elf,
  pc: number,
  register: Context["register"],
  memory: GuestMemory,
): Caller | undefined {
  const descriptions = descriptionsOf(elf) ?? [];
  const index = lastAtMost(descriptions, pc, (each) => each.start);
  const description = descriptions[index];
  // Functions that the linker dropped all claim address 0.
  if (!description || !covers(description, pc) || descriptions[index - 1]?.start === description.start)
    return undefined;
  const row = unlessMalformed(() => rowAt(description, pc));
  if (!row) return undefined;

  const context = { register, memory };
  const base = row.expression ? numberIn(evaluate(row.expression, context)) : register(row.register);
  if (base === undefined) return undefined;
  const callFrame = (base + (row.expression ? 0 : row.offset)) >>> 0;
  const recover: Caller["recover"] = (number, unchanged) => {
    const rule = row.rules[number];
    if (!rule) return unchanged;
    if (rule === "lost") return undefined;
    if ("register" in rule) return register(rule.register);
    const address =
      "offset" in rule ? callFrame + rule.offset : numberIn(evaluate(rule.expression, context, [callFrame]));
    return address === undefined ? undefined : memory.read(address >>> 0, 4);
  };
  return { callFrame, recover };
}

const descriptionsOf = once((elf: Elf): Description[] => {
  const loaded = elf.section(".eh_frame");
  return [
    ...(unlessMalformed(() => readSection(elf.contents(loaded), loaded?.address)) ?? []),
    ...(unlessMalformed(() => readSection(elf.debugSection("frame"), undefined)) ?? []),
  ].sort((a, b) => a.start - b.start);
});

/** `.eh_frame` is loaded at an address, and differs from `.debug_frame` in how its entries refer to things. */
function readSection(bytes: Buffer, address: number | undefined): Description[] {
  const section = new Reader(bytes);
  const commons = new Map<number, Common | undefined>();
  const descriptions: Description[] = [];
  for (let count = 0; count < MAX_ENTRIES && !section.done; count++) {
    const offset = section.at;
    const entry = section.take(section.u32());
    if (entry.done || entry.end - entry.at > MAX_PROGRAM) continue;
    const id = entry.u32();
    if (id === (address === undefined ? 0xffffffff : 0)) {
      commons.set(offset, readCommon(entry));
      continue;
    }
    const common = commons.get(address === undefined ? id : offset + 4 - id);
    if (!common) continue;
    const origin = common.encoding === ENCODING.relative ? (address ?? 0) + entry.at : 0;
    const start = (origin + entry.u32()) >>> 0;
    const end = start + entry.u32();
    if (common.hasAugmentation) entry.skip(entry.uleb());
    descriptions.push({ start, end, common, program: entry.block(entry.end - entry.at) });
  }
  return descriptions;
}

/** Undefined for the kinds that only exceptions and signal handlers need. */
function readCommon(entry: Reader): Common | undefined {
  const version = entry.u8();
  const augmentation = entry.string();
  if (augmentation !== "" && augmentation !== "zR") return undefined;
  if (version >= 4) entry.skip(2);
  const codeFactor = entry.uleb();
  const dataFactor = entry.sleb();
  entry.uleb(); // the column of the return address, which the architecture knows
  const hasAugmentation = augmentation !== "";
  const encoding = hasAugmentation ? entry.take(entry.uleb()).u8() : ENCODING.absolute;
  if (!Object.values(ENCODING).includes(encoding)) return undefined;
  return { codeFactor, dataFactor, encoding, hasAugmentation, program: entry.block(entry.end - entry.at) };
}

function rowAt({ common, program, start }: Description, pc: number): Row {
  const initial = run(common.program, common, { register: 0, offset: 0, rules: [] }, Infinity);
  return run(program, common, initial, pc - start);
}

/** Runs the program until it has described `distance` bytes of code. */
function run(program: Buffer, { codeFactor, dataFactor }: Common, initial: Row, distance: number): Row {
  const reader = new Reader(program);
  const copy = (row: Row): Row => ({ ...row, rules: [...row.rules] });
  const remembered: Row[] = [];
  let row = copy(initial);
  const set = (register: number, rule: Rule | undefined): void => {
    if (register < MAX_REGISTERS) row.rules[register] = rule;
  };
  const restore = (register: number): void => set(register, initial.rules[register]);
  const setFrame = (register: number, offset: number): void => {
    row = { register, offset, rules: row.rules };
  };

  while (!reader.done && distance >= 0) {
    const byte = reader.u8();
    const operand = byte & 0x3f;
    // prettier-ignore
    switch (byte & 0xc0 || byte) {
      case OP.advance: distance -= operand * codeFactor; break;
      case OP.advance1: distance -= reader.u8() * codeFactor; break;
      case OP.advance2: distance -= reader.u16() * codeFactor; break;
      case OP.advance4: distance -= reader.u32() * codeFactor; break;
      case OP.offset: set(operand, { offset: reader.uleb() * dataFactor }); break;
      case OP.offsetWide: set(reader.uleb(), { offset: reader.uleb() * dataFactor }); break;
      case OP.signedOffset: set(reader.uleb(), { offset: reader.sleb() * dataFactor }); break;
      case OP.restore: restore(operand); break;
      case OP.restoreWide: restore(reader.uleb()); break;
      case OP.lost: set(reader.uleb(), "lost"); break;
      case OP.same: set(reader.uleb(), undefined); break;
      case OP.register: set(reader.uleb(), { register: reader.uleb() }); break;
      case OP.expression: set(reader.uleb(), { expression: reader.block(reader.uleb()) }); break;
      case OP.remember: remembered.push(copy(row)); break;
      case OP.recall: row = remembered.pop() ?? row; break;
      case OP.frame: setFrame(reader.uleb(), reader.uleb()); break;
      case OP.signedFrame: setFrame(reader.uleb(), reader.sleb() * dataFactor); break;
      case OP.frameRegister: setFrame(reader.uleb(), row.offset); break;
      case OP.frameOffset: row.offset = reader.uleb(); break;
      case OP.signedFrameOffset: row.offset = reader.sleb() * dataFactor; break;
      case OP.frameExpression: row.expression = reader.block(reader.uleb()); break;
      case OP.argumentsSize: reader.uleb(); break;
      case OP.nop: break;
      default: throw new Malformed("unknown call-frame instruction");
    }
  }
  return row;
}
