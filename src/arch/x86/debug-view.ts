// A CPU's registers as the viewer shows them, and as gdb numbers them (gdb's manual, "i386 Features").
import type { Core } from "../../machine/cpu/core.ts";
import { Fpu } from "../../machine/cpu/instructions/x87/unit.ts";
import { type CpuState, Flag, Seg } from "../../machine/cpu/state.ts";
import { CpuWord } from "../../machine/layout.ts";
import type { DebugView } from "../architecture.ts";
import { REGISTER_NAMES } from "./registers.ts";

interface Register {
  name: string;
  type: string;
  read(cpu: CpuState): number | bigint;
}

const POINTER_TYPES: Record<string, string> = { esp: "data_ptr", ebp: "data_ptr", eip: "code_ptr" };
const FLAG_NAMES = {
  CF: Flag.carry,
  PF: Flag.parity,
  AF: Flag.adjust,
  ZF: Flag.zero,
  SF: Flag.sign,
  TF: Flag.trap,
  IF: Flag.interrupt,
  DF: Flag.direction,
  OF: Flag.overflow,
};
const EMPTY_TAG = 3;

/** Reading the x87 takes nothing of a core but its CPU. */
const fpuOf = (cpu: CpuState): Fpu => new Fpu({ cpu } as Core);

function tagWord({ inUse }: Fpu): number {
  let tags = 0;
  for (let i = 0; i < 8; i++) if (!(inUse & (1 << i))) tags |= EMPTY_TAG << (2 * i);
  return tags;
}

const word = (name: string, read: Register["read"], type = "uint32"): Register => ({ name, type, read });
const bitsOf = ({ type }: Register): number => (type === "i387_ext" ? 80 : 32);

/** gdb insists on all of these. */
const CORE: Register[] = [
  ...REGISTER_NAMES.map((name, i) => word(name, (cpu) => cpu.words[i], POINTER_TYPES[name] ?? "int32")),
  word("eflags", (cpu) => cpu.eflags, "eflags"),
  ...(["cs", "ss", "ds", "es", "fs", "gs"] as const).map((name) =>
    word(name, (cpu) => cpu.selector(Seg[name])),
  ),
  ...Array.from({ length: 8 }, (_, i) => word(`st${i}`, (cpu) => fpuOf(cpu).bits(i), "i387_ext")),
  word("fctrl", (cpu) => fpuOf(cpu).control),
  word("fstat", (cpu) => fpuOf(cpu).status),
  word("ftag", (cpu) => tagWord(fpuOf(cpu))),
  // The machine does not keep where the last x87 instruction and its operand were.
  ...["fiseg", "fioff", "foseg", "fooff", "fop"].map((name) => word(name, () => 0)),
];

const SYSTEM: Register[] = [
  ...(["cr0", "cr2", "cr3", "cr4"] as const).map((name) => word(name, (cpu) => cpu.words[CpuWord[name]])),
  ...(["fs", "gs"] as const).map((name) => word(`${name}_base`, (cpu) => cpu.base(Seg[name]))),
];

/** Each register in hexadecimal, low byte first. */
function encode(cpu: CpuState): string[] {
  return [...CORE, ...SYSTEM].map((register) => {
    const bits = bitsOf(register);
    const digits = BigInt.asUintN(bits, BigInt(register.read(cpu))).toString(16);
    return Buffer.from(digits.padStart(bits / 4, "0"), "hex")
      .reverse()
      .toString("hex");
  });
}

const declare = (register: Register): string =>
  `<reg name="${register.name}" bitsize="${bitsOf(register)}" type="${register.type}"/>`;

const targetDescription = [
  `<?xml version="1.0"?><!DOCTYPE target SYSTEM "gdb-target.dtd"><target>`,
  `<architecture>i386</architecture><osabi>none</osabi>`,
  `<feature name="org.gnu.gdb.i386.core"><flags id="eflags" size="4">`,
  ...Object.entries(FLAG_NAMES).map(
    ([name, mask]) => `<field name="${name}" start="${Math.log2(mask)}" end="${Math.log2(mask)}"/>`,
  ),
  `</flags>`,
  ...CORE.map(declare),
  `</feature><feature name="xv6-explore.system">`,
  ...SYSTEM.map(declare),
  `</feature></target>`,
].join("");

const SHOWN = ["eax", "ebx", "ecx", "edx", "esi", "edi", "ebp", "esp", "eip"] as const;

function shown(cpu: CpuState): [string, number][] {
  const values = cpu.registers();
  const general = SHOWN.map((name): [string, number] => [name, values[name]]);
  return [...general, ["efl", cpu.eflags >>> 0], ["cr3", cpu.cr3 >>> 0]];
}

export const debugView: DebugView = { shown, targetDescription, encode };
