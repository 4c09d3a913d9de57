import { assemble, FORMS, iced, type Form } from "../support/assembler.ts";
import { seeded, type Random } from "../support/random.ts";
import { DATA, WINDOW, type Batch, type Snippet } from "./harness.ts";
import { instantiate } from "./instances.ts";
import {
  edgeWord,
  FULL_PRECISION_RECORDS,
  makeRecords,
  RECORD_COUNT,
  selectorPair,
  wildAddress,
} from "./operands.ts";

const { RflagsBits: Bit } = iced;

/** The forms come from iced-x86's tables and not from the machine's, so one that the machine lacks is noticed. */
const FEATURES = /^(INTEL(8086|186|286|386|486)|CMOV|CX8|MULTIBYTENOP|PAUSE|CET_IBT|FPU|FPU287|FPU387)$/;
const ALSO = /^([lsm]fence|fisttp|prefetch(nta|t\d))$/;

/** Forms that the manual leaves undefined, that the machine refuses by name, or that scenarios cover. */
const LEFT_OUT =
  /^(Bswap_r16|Int1|Reservednop|Endbr64|Fb(ld|stp)|Fn(save|stenv)|Fsin|Fcos|Fp?a?tan|F2xm1|Fyl2x|Fn(eni|disi|setpm))|_rel(16|8_16)|_F[67]r1/;

function isTested(form: Form) {
  const instruction = new iced.Instruction();
  instruction.code = form.code;
  const features = [...instruction.cpuidFeatures()].map((id) => iced.CpuidFeature[id]);
  instruction.free();
  return (
    !LEFT_OUT.test(form.name) && (ALSO.test(form.mnemonic) || features.every((name) => FEATURES.test(name)))
  );
}

function kindOf({ name, mnemonic, kinds }: Form) {
  if (/^(f|wait)/.test(mnemonic)) return "float";
  if (/^(i?ret|jmp|call)/.test(mnemonic) && !kinds[0]?.startsWith("br")) return "jump";
  return /^(Mov_Sreg|Pop[wd]_.S$|L[defgs]s_|Lar|Lsl|Ver[rw]|Arpl)/.test(name) ? "selector" : "integer";
}

export const KINDS = ["integer", "float", "jump", "selector"] as const;
export type Kind = (typeof KINDS)[number];
export const formsOf = (kind: Kind) => FORMS.filter((form) => kindOf(form) === kind && isTested(form));

/** These would end a sequence early, or leave the x87 in a state that the machine refuses. */
const STANDS_ALONE =
  /^(Fld(cw|env)|Frstor|Fnstsw|In(_|s|t|v)|Out|Ud|Hlt|Cl(i|ts)|Sti|L[gil]dt|Lmsw|Ltr|Wbinvd|Bound|Mov_.*[cd]r|I?[dD]iv)/;

/** QEMU 7.2 wrongly applies the precision control to loads and other instructions too, so only these run under it. */
const OBEYS_PRECISION = /^F(sqrt|(add|sub|mul|div)r?p?_st)[^;]*$/;

/** Where C0 to C3 and the arithmetic flags are, in the status word and in EFLAGS. */
const STATUS_BITS = { C0: 0x100, C1: 0x200, C2: 0x400, C3: 0x4000 };
const EFLAGS_BITS = { CF: 1, PF: 4, AF: 0x10, ZF: 0x40, SF: 0x80, OF: 0x800 };
const toMask = (flags: number, bits: Record<string, number>) =>
  Object.entries(bits).reduce((mask, [name, bit]) => mask | (flags & Bit[name] ? bit : 0), 0);

const SKIPPED_BY_QEMU: [RegExp, number][] = [
  [/^fu?comi/, Bit.OF | Bit.SF | Bit.AF],
  [/^fprem1/, Bit.C0 | Bit.C1 | Bit.C3],
];

function flagEffects(instruction: string, { mnemonic, kinds }: Form) {
  const decoder = new iced.Decoder(32, assemble(`${instruction}; end:`, 0).bytes, 0);
  const decoded = decoder.decode();
  const { rflagsRead: read, rflagsModified, rflagsUndefined } = decoded;
  decoded.free();
  decoder.free();
  // A count of zero leaves the flags as they were.
  const mayKeep = kinds.at(-1) === "cl" || /^(cmps|scas)/.test(mnemonic);
  const skipped = SKIPPED_BY_QEMU.find(([pattern]) => pattern.test(mnemonic))?.[1] ?? 0;
  // iced-x86 takes a rotation by a whole number of turns to leave OF alone, which the manual does not promise.
  const turned = /^r[oc][lr]$/.test(mnemonic) && kinds[1] === "imm8" ? Bit.OF : 0;
  // Neither machine sets C1 to the direction of rounding.
  const noC1 = /^(fxam|fprem)/.test(mnemonic) ? 0 : rflagsModified & Bit.C1;
  return { read, defined: mayKeep ? 0 : rflagsModified, spoilt: rflagsUndefined | skipped | turned | noC1 };
}

/** Starts with `first`. No instruction reads a flag that an earlier one left undefined. */
function sequence(random: Random, first: Form, others: Form[], length: number) {
  const lines: string[] = [];
  let [undefinedNow, everUndefined] = [0, 0];
  let pendingLabel = "";
  for (let form = first, made = 0; made < length || pendingLabel; form = random.pick(others)) {
    const { setUp, instruction } = instantiate(random, form, "end");
    const { read, defined, spoilt } = flagEffects(instruction, form);
    if (read & undefinedNow) continue;
    // A jump skips the next instruction, whose flags may therefore not be set.
    undefinedNow = (pendingLabel ? undefinedNow : undefinedNow & ~defined) | spoilt;
    everUndefined |= spoilt;
    const label = `after${made++}`;
    const text = instruction.replace(/ end$/, ` ${label}`);
    // QEMU's partial remainder is repeated until it is whole.
    const repeats = form.mnemonic.startsWith("fprem");
    lines.push(
      ...setUp,
      repeats ? `${label}: ${text}; fnstsw ax; sahf; jp ${label}; xor eax, eax; sahf` : text,
      pendingLabel,
    );
    pendingLabel = text === instruction ? "" : `${label}:`;
  }
  const mask = (flags: number) => ({ eflags: toMask(flags, EFLAGS_BITS), fsw: toMask(flags, STATUS_BITS) });
  return {
    source: lines.filter(Boolean).join("; "),
    ignored: mask(undefinedNow),
    ignoredOnFault: mask(everUndefined),
  };
}

const FAR_TRANSFERS = {
  "far jmp": `mov dword [${WINDOW}], there; jmp far [${WINDOW}]`,
  "far call": `mov dword [${WINDOW}], there; call far [${WINDOW}]; nop`,
  retf: `push eax; push ${DATA}; push ecx; push there; retf`,
  "retf 8": `push eax; push ${DATA}; push 0; push 0; push ecx; push there; retf 8`,
  iret: `push eax; push ${DATA}; push 0x3cd7; push ecx; push there; iretd`,
};

/**
 * `rounds` times over, every form of a kind: alone, and then, for the kinds that mix, starting a sequence.
 * Each snippet is run on `sets` sets of operands.
 */
export function generate(kind: Kind, seed: number, rounds: number, sets: number): Batch {
  const random = seeded(seed);
  const forms = formsOf(kind);
  const mixers = forms.filter(({ name }) => !STANDS_ALONE.test(name));
  // Those that read flags are the point of a sequence, so they get a second share.
  const others = [
    ...mixers,
    ...mixers.filter(({ mnemonic }) => /^(j|set|adc|sbb|rc|lahf|pushf|cmp$|test)/.test(mnemonic)),
  ];
  const snippets: Snippet[] = [];
  const add = (name: string, code: Pick<Snippet, "source">) => {
    // The kernel's stack must survive until the result is written.
    const keepsStack = !/_\w+ e?sp,/.test(code.source);
    const ring = kind === "selector" ? random.pick(keepsStack ? [0, 1, 2, 3] : [1, 2, 3]) : 3;
    const records =
      kind !== "float" || OBEYS_PRECISION.test(code.source) ? RECORD_COUNT : FULL_PRECISION_RECORDS;
    snippets.push({ name, ...code, ring, first: random.below(records - sets), count: sets });
  };
  for (let round = 0; round < rounds; round++) {
    for (const form of forms) {
      add(form.name, sequence(random, form, others, 1));
      const mixes = (kind === "integer" || kind === "float") && mixers.includes(form);
      if (mixes) add(form.name, sequence(random, form, others, 2 + random.below(kind === "float" ? 2 : 7)));
    }
    if (kind !== "selector") continue;
    for (const [name, text] of Object.entries(FAR_TRANSFERS)) {
      for (let i = 0; i < 4; i++) add(name, { source: `mov esp, ${WINDOW + 32}; ${text}; there:` });
    }
  }
  const word = kind === "jump" ? wildAddress : kind === "selector" ? selectorPair : edgeWord;
  const hasFpu = kind === "float";
  return { name: kind, snippets, records: makeRecords(random, word, hasFpu), hasFpu };
}
