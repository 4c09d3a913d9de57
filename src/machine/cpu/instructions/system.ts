import { CpuWord, RunWord } from "../../layout.ts";
import { hex, Unmodelled } from "../../unmodelled.ts";
import { and, branch, get, isZero, load, or, set, store, when } from "../../wasm/code.ts";
import type { Core } from "../core.ts";
import type { Instruction, MemoryOperand } from "../decode.ts";
import { Fault, protectionFault, Vector } from "../fault.ts";
import { loadSegment, loadSystemSegment } from "../segments.ts";
import { Activity, Cr0, Cr4, Flag, Seg } from "../state.ts";
import { Exit, Local } from "../translate/mode.ts";
import { all, hosted, protectedOnly, translated, type Family, type Meaning } from "./meaning.ts";

const CONTROL_WORDS = [CpuWord.cr0, undefined, CpuWord.cr2, CpuWord.cr3, CpuWord.cr4];

/** TSD to OSXMMEXCPT. Those that are not modelled, such as global pages, allow behaviour but demand none. */
const KNOWN_CR4_BITS = 0x7fc;

function privileged(execute: (core: Core, instruction: Instruction) => void): Meaning {
  return hosted((core, instruction) => {
    if (core.cpu.privilege !== 0) throw protectionFault();
    execute(core, instruction);
  });
}

function writeControl(core: Core, word: number, value: number): void {
  if (word === CpuWord.cr0 && value & Cr0.paging && !(value & Cr0.protection)) throw protectionFault();
  if (word === CpuWord.cr4 && value & Cr4.physicalExtension) throw new Unmodelled("PAE paging");
  if (word === CpuWord.cr4 && value & ~KNOWN_CR4_BITS)
    throw new Unmodelled(`the CR4 bits ${hex(value & ~KNOWN_CR4_BITS)}`);
  core.cpu.words[word] = word === CpuWord.cr0 ? value | 0x10 : value;
  if (word !== CpuWord.cr2) core.mmu.flush();
}

export const moveSystemRegister = privileged((core, { operands: [destination, source] }) => {
  const special = destination.kind === "register" ? source : destination;
  if (special.kind !== "control") throw new Unmodelled("the debug registers");
  const word = CONTROL_WORDS[special.index];
  if (word === undefined) throw new Fault(Vector.invalidOpcode);
  if (word === CpuWord.cr2) core.mmu.logCpuRegisters();
  if (special === source) core.writeOperand(destination, core.cpu.words[word]);
  else writeControl(core, word, core.readOperand(source));
});

export const moveToSegment = hosted((core, { operands: [destination, source] }) => {
  const segment = destination.kind === "segment" ? destination.index : Seg.ds;
  loadSegment(core, segment, core.readOperand(source) & 0xffff);
  if (segment === Seg.ss) core.holdInterrupts();
});

function loadFarPointer(segment: number): Meaning {
  return hosted((core, { operands: [destination, source] }) => {
    const { selector, offset } = core.readFarPointer(source as MemoryOperand);
    loadSegment(core, segment, selector);
    core.writeOperand(destination, offset);
  });
}

function loadTable(table: number): Meaning {
  return privileged((core, { operands, form }) => {
    const at = core.addressOf(operands[0] as MemoryOperand);
    const [limit, base] = [core.read(at, 2), core.read(at + 2, 4)];
    core.cpu.setSegment(table, 0, form.endsWith("_16") ? base & 0xff_ffff : base, limit, 0);
  });
}

function storeTable(table: number): Meaning {
  return hosted((core, { operands }) => {
    const at = core.addressOf(operands[0] as MemoryOperand);
    core.mmu.logCpuRegisters();
    core.write(at, 2, core.cpu.limit(table));
    core.write(at + 2, 4, core.cpu.base(table));
  });
}

const changeInterruptFlag = hosted((core, { mnemonic }) => {
  const { cpu } = core;
  if (cpu.privilege > cpu.ioPrivilege) throw protectionFault();
  if (mnemonic === "sti" && !cpu.interruptsOn) core.holdInterrupts();
  cpu.eflags = mnemonic === "sti" ? cpu.eflags | Flag.interrupt : cpu.eflags & ~Flag.interrupt;
});

const clearInKernel = translated((e) => e.setSystemFlags(and(e.systemFlags(), ~Flag.interrupt)));

const setInKernel: Meaning = {
  standsAlone: true,
  translate: (e) => {
    const leave = [
      set(Local.eip, e.instruction.next),
      set(Local.exit, Exit.interruptsOn),
      branch(e.flow.exit),
    ];
    e.when(isZero(and(e.systemFlags(), Flag.interrupt)), () => {
      e.setSystemFlags(or(e.systemFlags(), Flag.interrupt));
      e.emit(
        store(4 * RunWord.shadowAt, 0, get(Local.left)),
        when(load(4 * RunWord.awaitsInterrupts), leave),
      );
    });
  },
};

export const system: Family = {
  cli: (_, mode) => (mode.privilege === 0 ? clearInKernel : changeInterruptFlag),
  sti: (_, mode) => (mode.privilege === 0 ? setInKernel : changeInterruptFlag),
  cld: translated((e) => e.setSystemFlags(and(e.systemFlags(), ~Flag.direction))),
  std: translated((e) => e.setSystemFlags(or(e.systemFlags(), Flag.direction))),
  hlt: privileged(({ cpu }) => (cpu.words[CpuWord.activity] = Activity.halted)),

  clts: privileged(({ cpu }) => (cpu.words[CpuWord.cr0] &= ~Cr0.taskSwitched)),
  smsw: hosted((core, { operands }) => core.writeOperand(operands[0], core.cpu.words[CpuWord.cr0])),
  // It can enter protected mode, but not leave it.
  lmsw: privileged((core, { operands }) =>
    writeControl(
      core,
      CpuWord.cr0,
      (core.cpu.words[CpuWord.cr0] & ~0xe) | (core.readOperand(operands[0]) & 0xf),
    ),
  ),

  lds: loadFarPointer(Seg.ds),
  les: loadFarPointer(Seg.es),
  lfs: loadFarPointer(Seg.fs),
  lgs: loadFarPointer(Seg.gs),
  lss: loadFarPointer(Seg.ss),

  lgdt: loadTable(Seg.gdt),
  lidt: loadTable(Seg.idt),
  sgdt: storeTable(Seg.gdt),
  sidt: storeTable(Seg.idt),
  ltr: privileged((core, { operands }) => loadSystemSegment(core, Seg.task, core.readOperand(operands[0]))),
  lldt: privileged((core, { operands }) => loadSystemSegment(core, Seg.ldt, core.readOperand(operands[0]))),
  str: protectedOnly((core, { operands }) => core.writeOperand(operands[0], core.cpu.selector(Seg.task))),
  sldt: protectedOnly((core, { operands }) => core.writeOperand(operands[0], core.cpu.selector(Seg.ldt))),

  invlpg: privileged((core, { operands }) => core.mmu.flush(core.addressOf(operands[0] as MemoryOperand))),
  ...all(
    "wbinvd invd",
    privileged(() => {}),
  ),
};
