import { CR0, DATA, DIRECTORY, WINDOW } from "../harness.ts";
import { ends, map, pteOf, SECOND, traps, USER, type Scenario } from "./scenario.ts";

const PAGE_FAULT = 14;
const ABSENT = map(SECOND, 0);
const READ_ONLY = map(SECOND, SECOND | 5);
const KERNEL_ONLY = map(SECOND, SECOND | 3);
const NO_WRITE_PROTECT = `mov eax, ${CR0 - 0x1_0000}; mov cr0, eax`;

const fault = (error: number, source: string) => traps(PAGE_FAULT, error, source);

/** Every right of a directory entry and a table entry, against every kind of access. */
function rights() {
  const scenarios: Record<string, Scenario> = {};
  const far = 0x4000_0000;
  for (let bits = 0; bits < 256; bits++) {
    const [pde, pte, write, user, protect] = [
      1 | ((bits & 3) << 1),
      (bits >> 2) & 7,
      (bits >> 5) & 1,
      (bits >> 6) & 1,
      bits >> 7,
    ];
    const granted = pde & pte;
    const isAllowed = pte & 1 && (!user || granted & 4) && (!write || granted & 2 || !(user || protect));
    const source = [
      protect ? "" : NO_WRITE_PROTECT,
      `mov dword [${DIRECTORY + (far >> 20)}], ${pteOf(0) | pde}; mov dword [${pteOf(0)}], ${SECOND | pte}`,
      user ? USER : "",
      write ? `mov [${far + 4}], ebx` : `mov ebx, [${far + 4}]`,
    ].join("\n");
    const name = `${user ? "user" : "kernel"} ${write ? "write" : "read"}, pde ${pde}, pte ${pte}, WP ${protect}`;
    scenarios[name] = isAllowed ? ends(source) : fault((pte & 1) | (write << 1) | (user << 2), source);
  }
  return scenarios;
}

/** Each must leave registers, flags and the first page as they were. */
const STRADDLING_WRITES = [
  ...["mov", "add", "adc", "xchg", "xadd", "cmpxchg", "bts"].map(
    (name) => `xor ecx, ecx; ${name} [${SECOND - 2}], ecx`,
  ),
  ...["inc", "neg", "pop"].map((name) => `mov esp, ${WINDOW}; ${name} dword [${SECOND - 1}]`),
  `shl dword [${SECOND - 3}], 1`,
  `mov [${SECOND - 1}], ax`,
  `mov esp, ${SECOND + 2}; push eax`,
  `mov esp, ${SECOND + 2}; call there; there:`,
  `mov esp, ${SECOND + 4}; pushfd`,
];

const repeated = (instruction: string, from: number, to: number) =>
  `mov esi, ${from}; mov edi, ${to}; mov ecx, 9; rep ${instruction}`;

export const paging: Record<string, Scenario> = {
  ...rights(),
  ...Object.fromEntries(
    STRADDLING_WRITES.map((text) => [`straddling ${text}`, fault(7, `${READ_ONLY}; ${USER} ${text}`)]),
  ),
  "a read straddles into an absent page": fault(0, `${ABSENT}; mov eax, [${SECOND - 1}]`),
  "a read straddles out of an absent page": fault(0, `mov eax, [${DATA - 2}]`),
  "a write straddles out of a read-only page": fault(3, `${map(DATA, DATA | 5)}; mov [${SECOND - 2}], eax`),
  "an absent directory entry": fault(2, "mov [0x70000000], eax"),
  "a user reads a kernel's large page": fault(5, `${USER} mov eax, [0x800000]`),
  "popad faults part of the way": fault(4, `${ABSENT}; ${USER} mov esp, ${SECOND - 2}; popad`),
  "leave faults": fault(4, `${ABSENT}; ${USER} mov ebp, ${SECOND + 8}; leave`),
  "cmpxchg8b faults in its second word": fault(7, `${READ_ONLY}; ${USER} cmpxchg8b [${SECOND - 4}]`),
  "a false cmov still reads": fault(0, `${ABSENT}; stc; cmovae eax, [${SECOND}]`),
  "an x87 load faults": fault(0, `${ABSENT}; fld qword [${SECOND - 4}]`),

  "rep stos faults in the middle": fault(2, `${ABSENT}; cld; ${repeated("stosd", 0, SECOND - 16)}`),
  "rep stos faults in a straddling element": fault(2, `${ABSENT}; cld; ${repeated("stosd", 0, SECOND - 14)}`),
  "rep movs faults on its source": fault(0, `${ABSENT}; cld; ${repeated("movsb", SECOND - 5, WINDOW)}`),
  "rep movs faults on its destination": fault(
    7,
    `${READ_ONLY}; ${USER} ${repeated("movsw", WINDOW, SECOND - 6)}`,
  ),
  "rep movs faults going down": fault(
    2,
    `${map(DATA, 0)}; std; ${repeated("movsb", SECOND + 20, SECOND + 3)}`,
  ),
  "rep cmps faults": {
    ...fault(0, `${ABSENT}; cld; ${repeated("cmpsb", SECOND - 4, SECOND - 4)}`),
    ignored: { eflags: 0x8d5 },
  },
  "rep movs onto its own source": ends(`cld; ${repeated("movsw", WINDOW, WINDOW + 3)}`),

  "a jump to an absent page": fault(0, `${ABSENT}; jmp ${SECOND + 5}`),
  "a user jumps to a kernel page": fault(5, `${KERNEL_ONLY}; ${USER} jmp ${SECOND}`),
  "code runs off the end of its page": fault(
    0,
    `${ABSENT}; mov word [${SECOND - 2}], 0x4040; jmp ${SECOND - 2}`,
  ),
  "an instruction straddles into an absent page": fault(
    0,
    `${ABSENT}; mov word [${SECOND - 2}], 0xb840; jmp ${SECOND - 2}`,
  ),

  "accessed and dirty bits": ends(`
    ${map(DATA, DATA | 7)}; ${map(SECOND, SECOND | 7)}
    mov ebx, [${pteOf(DATA)}]; mov al, [${DATA}]; mov ecx, [${pteOf(DATA)}]
    mov [${DATA}], al; mov edx, [${pteOf(DATA)}]; mov esi, [${pteOf(SECOND)}]; mov ebp, [${DIRECTORY}]`),
  "accessed and dirty bits of a large page": ends(`
    mov dword [${DIRECTORY + 0x400}], 0x83
    mov al, [${0x4000_0000 + DATA}]; mov ebx, [${DIRECTORY + 0x400}]
    mov [${0x4000_0000 + DATA}], al; mov ecx, [${DIRECTORY + 0x400}]`),
  "invlpg shows a new mapping": ends(
    `mov eax, [${SECOND}]; ${map(SECOND, DATA | 7)}; mov ebx, [${SECOND + 0xfe0}]`,
  ),
  "loading CR3 shows a new mapping": ends(`
    mov eax, [${SECOND}]; mov dword [${pteOf(SECOND)}], ${DATA | 7}
    mov eax, cr3; mov cr3, eax; mov ebx, [${SECOND + 0xfe0}]`),
};
