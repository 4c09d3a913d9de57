/**
 * The bare-metal program that both machines run. For each case it loads registers and memory from a record,
 * enters a snippet, and at the first trap (`int 0x30` ends every snippet) writes down what the CPU then holds.
 */
import { assemble } from "../support/assembler.ts";
import { PROGRAM } from "../support/bare.ts";

/** Two user pages, low enough for 16-bit addresses. The pages on either side are not mapped. */
export const DATA = 0x5000;
export const DATA_BYTES = 0x2000;
/** The memory that a case is given and that is recorded. It straddles the two pages. */
export const WINDOW = 0x5fe0;
export const WINDOW_BYTES = 64;
export const FS_BASE = 0x100;

export const GDT = 0x10_1000;
export const TSS = 0x10_1200;
export const IDT = 0x10_1800;
export const DIRECTORY = 0x10_2000;
export const PAGE_TABLE = 0x10_3000;
export const IO_MAP = TSS + 104;
export const CR0 = 0x8001_0031;
export const LAPIC = 0xfee0_0000;
export const RESULTS = 0xc0_0000;
export const MEMORY = 64 << 20;
export const DONE = 0x30;

const PRISTINE = 0x10_4000;
const NEXT_CASE = 0x10_8000;
const NEXT_RESULT = NEXT_CASE + 4;
const STACK_TOP = 0x10_9000;
const RECORDS = 0x11_0000;
const CODE = 0x40_0000;
const CASES = 0x80_0000;
const VECTORS = 128;
const HAS_ERROR_CODE = [8, 10, 11, 12, 13, 14];

/** Word offsets in a record. The registers come first, in the order of `popad`. */
export const In = { esp: 3, eflags: 8, window: 9, fpu: 25, count: 52 };

const numbered = (name: string, count: number) => Array.from({ length: count }, (_, i) => `${name}[${i}]`);
export const RESULT_FIELDS = [
  ..."gs fs es ds edi esi ebp frame ebx edx ecx eax vector error eip cs eflags esp ss cr2".split(" "),
  ...numbered("window", WINDOW_BYTES / 4),
  ..."fcw fsw ftw".split(" "),
  ...numbered("fpuPointers", 4),
  ...numbered("st", 20),
];
export const Out = Object.fromEntries(RESULT_FIELDS.map((name, i) => [name, i]));

export const codeSelector = (ring: number) => 8 + 16 * ring + ring;
export const dataSelector = (ring: number) => codeSelector(ring) + 8;
export const Selector = { based: 0x4b, tss: 0x50, ldt: 0x58, spare: 0x60 };

export function descriptor(base: number, limit: number, attributes: number) {
  const high = (base & 0xff00_0000) | (attributes << 8) | (limit & 0xf_0000) | ((base >> 16) & 0xff);
  return [((base << 16) | (limit & 0xffff)) >>> 0, high >>> 0];
}

/** Marked as accessed already, since QEMU forgets to when it loads a code segment. */
const flat = (access: number) => descriptor(0, 0xf_ffff, 0xc000 | access | ((access >> 4) & 1));

export const DESCRIPTORS = [
  [0, 0],
  ...[0, 1, 2, 3].flatMap((ring) => [flat(0x9a | (ring << 5)), flat(0x92 | (ring << 5))]),
  descriptor(FS_BASE, 0xf_ffff, 0xc0f1),
  descriptor(TSS, 104 + 32, 0x89),
  descriptor(GDT, 0x4f, 0xe2),
  [0, 0],
  // Absent, execute-only, conforming and read-only segments, an interrupt gate, and a limit in bytes.
  // None is an absent stack for an outer ring, for which QEMU raises the wrong fault.
  ...[0x1a, 0x7a, 0x12, 0x70, 0x98, 0xf8, 0x9e, 0xdc, 0xfe, 0x90, 0xf0, 0xee].map(flat),
  descriptor(0, 0x1_2345, 0x50f1),
];

export interface Snippet {
  name: string;
  source: string;
  ring: number;
  /** The records that it is run on. */
  first: number;
  count: number;
  /** By result field, the bits that are not compared; `ignoredOnFault` also, if it ends early. */
  ignored?: Record<string, number>;
  ignoredOnFault?: Record<string, number>;
}

export interface Batch {
  name: string;
  snippets: Snippet[];
  records: Uint32Array;
  hasFpu?: boolean;
  /** Its snippets change the system's tables, which are put back after each. */
  resets?: boolean;
}

const SET_UP = `
  mov esi, ${PRISTINE}; mov edi, ${GDT}; mov ecx, 0xc00; rep movsd
  mov eax, 0x10; mov cr4, eax
  mov eax, ${DIRECTORY}; mov cr3, eax
  mov eax, ${CR0}; mov cr0, eax
  lgdt [gdtPointer]; lidt [idtPointer]
  mov ax, ${dataSelector(0)}; mov ss, ax
  mov ax, ${Selector.tss}; ltr ax
  mov ax, ${Selector.ldt}; lldt ax
  fninit
  mov al, 0xff; out 0x21, al; out 0xa1, al
  mov dword [${LAPIC + 0x350}], 0x10000; mov dword [${LAPIC + 0x80}], 0; mov dword [${LAPIC + 0xb0}], 0`;

const stub = (vector: number) =>
  `vector${vector}: ${HAS_ERROR_CODE.includes(vector) ? "" : "push 0;"} push ${vector}; jmp record`;

const source = ({ hasFpu, resets }: Batch) => `
  cld
  mov dword [${NEXT_CASE}], ${CASES}; mov dword [${NEXT_RESULT}], ${RESULTS}
  mov esi, ${RECORDS}; mov edi, ${DATA}; mov ecx, ${DATA_BYTES}; rep movsb
setUp: ${SET_UP}
next:
  mov esp, ${STACK_TOP}
  mov ebx, [${NEXT_CASE}]; add dword [${NEXT_CASE}], 16
  mov ebp, [ebx]; test ebp, ebp; je finish
  lea esi, [ebp+${4 * In.window}]; mov edi, ${WINDOW}; mov ecx, ${WINDOW_BYTES / 4}; rep movsd
  ${hasFpu ? "frstor [esi]" : ""}
  push dword [ebx+12]; push dword [ebp+${4 * In.esp}]; push dword [ebp+${4 * In.eflags}]
  push dword [ebx+8]; push dword [ebx+4]
  sub esp, 32; mov esi, ebp; mov edi, esp; mov ecx, 8; rep movsd
  mov cr2, ecx
  mov ax, ${dataSelector(3)}; mov ds, ax; mov es, ax; mov gs, ax; mov ax, ${Selector.based}; mov fs, ax
  popad; iretd
record:
  pushad; push ds; push es; push fs; push gs
  mov ax, ${dataSelector(0)}; mov ds, ax; mov es, ax; cld
  mov edi, [${NEXT_RESULT}]; add dword [${NEXT_RESULT}], ${4 * RESULT_FIELDS.length}
  mov esi, esp; mov ecx, ${Out.cr2}; rep movsd
  mov eax, cr2; stosd
  ${resets ? `mov dword [${PAGE_TABLE + 20}], 0x5007; mov dword [${PAGE_TABLE + 24}], 0x6007; mov eax, cr3; mov cr3, eax` : ""}
  mov esi, ${WINDOW}; mov ecx, ${WINDOW_BYTES / 4}; rep movsd
  ${hasFpu ? "fnsave [edi]" : ""}
  jmp ${resets ? "setUp" : "next"}
finish: out 0xf4, al; hlt
gdtPointer: dw ${8 * DESCRIPTORS.length - 1}; dd ${GDT}
idtPointer: dw ${8 * VECTORS - 1}; dd ${IDT}
${Array.from({ length: VECTORS }, (_, vector) => stub(vector)).join("\n")}`;

/** The GDT, TSS, IDT and page tables, as they lie in memory from the GDT on. */
function tables(labels: Record<string, number>) {
  const words = new Uint32Array(0xc00);
  const put = (address: number, values: number[]) => words.set(values, (address - GDT) / 4);
  put(GDT, DESCRIPTORS.flat());
  put(TSS, [0, STACK_TOP, dataSelector(0)]);
  put(IO_MAP - 4, [104 << 16, ...Array(9).fill(-1)]);
  for (let vector = 0; vector < VECTORS; vector++) {
    const handler = labels[`vector${vector}`];
    const type = [3, 4, DONE].includes(vector) ? 0xee00 : 0x8e00;
    put(IDT + 8 * vector, [(8 << 16) | (handler & 0xffff), (handler & 0xffff_0000) | type]);
  }
  put(DIRECTORY, [PAGE_TABLE | 7, CODE | 0x87]);
  for (let at = CASES; at < MEMORY; at += 1 << 22) put(DIRECTORY + (at >> 20), [at | 0x83]);
  put(DIRECTORY + 4 * (LAPIC >>> 22), [0xfec0_0083]);
  for (let page = PROGRAM >> 12; page < 1024; page++) put(PAGE_TABLE + 4 * page, [(page << 12) | 3]);
  put(PAGE_TABLE + 4 * (DATA >> 12), [DATA | 7, (DATA + 0x1000) | 7]);
  return words;
}

/** The memory from `PROGRAM` on. */
export function buildImage(batch: Batch) {
  if (RESULTS + 4 * RESULT_FIELDS.length * caseCount(batch) > MEMORY)
    throw new Error("the batch is too large");
  const cases: number[] = [];
  const image = Buffer.alloc(RESULTS - PROGRAM);
  const put = (address: number, data: Uint8Array | Uint32Array) =>
    image.set(new Uint8Array(data.buffer), address - PROGRAM);
  let eip = CODE;
  for (const { source, ring, first, count } of batch.snippets) {
    const { bytes } = assemble(`${source}\nInt_imm8 ${DONE}`, eip);
    put(eip, bytes);
    for (let i = first; i < first + count; i++) {
      cases.push(RECORDS + 4 * In.count * i, eip, codeSelector(ring), dataSelector(ring));
    }
    eip += bytes.length;
  }
  const { bytes, labels } = assemble(source(batch), PROGRAM);
  put(PROGRAM, bytes);
  put(PRISTINE, tables(labels));
  put(RECORDS, batch.records);
  put(CASES, Uint32Array.from(cases));
  return image;
}

export const caseCount = ({ snippets }: Batch) => snippets.reduce((sum, { count }) => sum + count, 0);
