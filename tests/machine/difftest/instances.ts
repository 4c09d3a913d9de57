/** Turns an instruction form into assembly text with random operands, after the moves that aim them at the window. */
import type { Form } from "../support/assembler.ts";
import type { Random } from "../support/random.ts";
import { FS_BASE, WINDOW } from "./harness.ts";
import { edgeWord, wildAddress } from "./operands.ts";

const REGISTERS = {
  r8: "al cl dl bl ah ch dh bh".split(" "),
  r16: "ax cx dx bx sp bp si di".split(" "),
  r32: "eax ecx edx ebx esp ebp esi edi".split(" "),
  seg: "es ss ds fs gs".split(" "),
  cr: "cr0 cr2 cr3 cr4".split(" "),
  dr: "dr0 dr1 dr6 dr7".split(" "),
  sti: "st0 st1 st2 st3 st4 st5 st6 st7".split(" "),
};
const SHORT_ADDRESSES = "bx+si bx+di bp+si bp+di si di bp bx".split(" ").map((text) => text.split("+"));
const USES_STACK = /^(push|pop|call|ret|iret|enter|leave)/;
const MIDDLE = WINDOW + 32;

const CLEAR_TRAP_FLAG = "mov byte [esp+1], 0x7a";
const PRECAUTIONS = {
  popf: CLEAR_TRAP_FLAG,
  popfd: CLEAR_TRAP_FLAG,
  // QEMU 7.2 lets a user set the virtual-8086 flag.
  iretd: "mov byte [esp+10], 0",
  // It also garbles the flags here, unless a jump has just made it work them out.
  cmpxchg8b: "db 0xeb, 0",
};

export interface Instance {
  /** Leaves the flags alone. */
  setUp: string[];
  instruction: string;
}

class Instantiator {
  private readonly setUp: string[] = [];
  private readonly prefixes: string[] = [];
  /** The registers whose values are spoken for. */
  private readonly taken = new Set<string>();
  private readonly random: Random;
  private readonly form: Form;

  constructor(random: Random, form: Form) {
    this.random = random;
    this.form = form;
  }

  make(label: string): Instance {
    const { form, random } = this;
    if (USES_STACK.test(form.mnemonic)) this.assign("esp", MIDDLE - (random.oneIn(4) ? random.below(4) : 0));
    if (/^(enter|leave)/.test(form.mnemonic)) this.assign("ebp", MIDDLE + random.below(24));
    const isString = form.kinds.some((kind) => /_r[SD]I$/.test(kind));
    const bit = /^Bt.?_rm\d+_r/.test(form.name) ? this.bitNumber() : undefined;
    const operands = isString
      ? this.aimString()
      : form.kinds.map((kind, i) => (i === 1 && bit) || this.operand(kind, label));
    if (form.canLock && operands[0].includes("[") && random.oneIn(4)) this.prefixes.push("lock");
    // Of two NaNs QEMU passes on the wrong one, so one operand is made an integer.
    if (form.mnemonic === "fscale") this.setUp.push(`fild word [${WINDOW}]; fxch st0, st${random.below(2)}`);
    if (form.mnemonic in PRECAUTIONS) this.setUp.push(PRECAUTIONS[form.mnemonic]);
    return {
      setUp: this.setUp,
      instruction: [...this.prefixes, form.name, operands.join(", ")].join(" ").trim(),
    };
  }

  private assign(register: string, value: number) {
    this.taken.add(register);
    this.setUp.push(`Mov_r32_imm32 ${register}, ${value >>> 0}`);
  }

  private freeRegister(...excluded: string[]) {
    return this.random.pick(
      REGISTERS.r32.filter((name) => !this.taken.has(name) && !excluded.includes(name)),
    );
  }

  /** Small enough that the bit lies near the operand, on either side. */
  private bitNumber() {
    const register = this.freeRegister();
    this.taken.add(register);
    this.setUp.push(`Movsx_r32_rm8 ${register}, ${this.random.pick(REGISTERS.r8)}`);
    return this.form.kinds[1].startsWith("r16") ? register.slice(1) : register;
  }

  /** Picks a segment override now and then, and returns the segment's base. */
  private segment() {
    if (!this.random.oneIn(4)) return 0;
    const name = this.random.pick(["es", "cs", "ss", "ds", "fs", "fs", "gs"]);
    this.prefixes.push(name);
    return name === "fs" ? FS_BASE : 0;
  }

  private aimString() {
    const { random } = this;
    const isShort = random.oneIn(4);
    const upper = () => (isShort ? random.word() << 16 : 0);
    if (isShort) this.prefixes.push("a16");
    this.assign("esi", upper() | (MIDDLE - 8 + random.below(12) - this.segment()));
    this.assign("edi", upper() | (MIDDLE - 8 + random.below(12)));
    if (random.oneIn(3)) return [];
    this.assign("ecx", upper() | random.below(7));
    this.prefixes.push(random.pick(/^(cmps|scas)/.test(this.form.mnemonic) ? ["rep", "repne"] : ["rep"]));
    return [];
  }

  private operand(kind: string, label: string): string {
    const { random, form } = this;
    const family = kind.split("_")[0];
    if (kind === "mem_offs") return `[${this.target()}]`;
    if (kind === "mem" || (kind.endsWith("or_mem") && random.oneIn(2))) return `[${this.address()}]`;
    if (kind === "seg_rBX_al") {
      this.assign("ebx", WINDOW - this.segment());
      return "[ebx+al]";
    }
    // A call to the stack pointer would run the window's bytes.
    if (form.mnemonic === "call" && family in REGISTERS)
      return this.freeRegister().slice(family === "r16" ? 1 : 0);
    if (family in REGISTERS) return random.pick(REGISTERS[family]);
    if (kind.startsWith("br")) return label;
    if (kind.startsWith("farbr")) return `${wildAddress(random) & 0xffff}:${wildAddress(random) & 0xffff}`;
    if (kind === "imm8_const_1") return "1";
    if (form.mnemonic === "enter") return String(random.below(kind === "imm8" ? 5 : 40));
    // QEMU 7.2 takes this operand as signed.
    if (form.mnemonic === "ret") return String(edgeWord(random) & 0x7fff);
    if (kind.startsWith("imm8sex")) return String((edgeWord(random) << 24) >> 24);
    if (kind.startsWith("imm")) return String(edgeWord(random) % 2 ** Number(kind.slice(3)));
    return kind;
  }

  private target() {
    const { random, form } = this;
    const offset = form.mnemonic.startsWith("f") ? 8 * random.below(7) : 16 + random.below(32);
    return WINDOW + offset - this.segment();
  }

  private address() {
    const { random } = this;
    const target = this.target();
    const displacement = random.pick([0, random.below(256) - 128, edgeWord(random) | 0]);
    // Here the registers keep the record's values, since no memory is touched.
    if (this.form.mnemonic === "lea" && !random.oneIn(4)) {
      return `${this.freeRegister()}+${this.freeRegister("esp")}*${1 << random.below(4)}+${displacement}`;
    }
    if (USES_STACK.test(this.form.mnemonic) && random.oneIn(3)) return `esp+${target - MIDDLE}`;
    const short = random.pick(SHORT_ADDRESSES);
    if (random.oneIn(6) && short.every((name) => !this.taken.has(`e${name}`))) {
      const index = short[1] ? edgeWord(random) : 0;
      if (short[1]) this.assign(`e${short[1]}`, index);
      this.assign(`e${short[0]}`, target - displacement - index + (random.word() << 16));
      return `${short.join("+")}+${(displacement << 16) >> 16}`;
    }
    const terms: string[] = [];
    let rest = target;
    if (random.oneIn(2)) {
      const [register, scale, value] = [this.freeRegister("esp"), 1 << random.below(4), edgeWord(random)];
      this.assign(register, value);
      terms.push(`${register}*${scale}`);
      rest -= value * scale;
    }
    if (random.oneIn(5)) return [...terms, rest | 0].join("+");
    const base = this.freeRegister();
    this.assign(base, rest - displacement);
    return [base, ...terms, displacement].join("+");
  }
}

/** A jump goes to `label`, which the caller places. */
export const instantiate = (random: Random, form: Form, label: string) =>
  new Instantiator(random, form).make(label);
