import {
  codeSelector,
  dataSelector,
  descriptor,
  GDT,
  IDT,
  IO_MAP,
  Selector,
  TSS,
  WINDOW,
} from "../harness.ts";
import {
  asUser,
  ends,
  gateType,
  handle,
  map,
  SECOND,
  setBits,
  traps,
  USER,
  type Scenario,
} from "./scenario.ts";

const [UD, NM, DF, TS, NP, GP] = [6, 7, 8, 10, 11, 13];
const IOPL_3 = 0x3002;

function spare(base: number, limit: number, attributes: number) {
  const [low, high] = descriptor(base, limit, attributes);
  return `mov dword [${GDT + Selector.spare}], ${low}; mov dword [${GDT + Selector.spare + 4}], ${high}`;
}

const gateSelector = (vector: number, selector: number) => `mov word [${IDT + 8 * vector + 2}], ${selector}`;
const allowPort80 = `mov byte [${IO_MAP + 0x10}], 0xfe`;
const absent = (vector: number) => gateType(vector, 0x0e);

export const protection: Record<string, Scenario> = {
  "a user calls a kernel's gate": traps(GP, 0x20 * 8 + 2, `${USER} int 0x20`),
  "a vector beyond the IDT": traps(GP, 0x90 * 8 + 2, "int 0x90"),
  "an absent gate": traps(NP, 0x20 * 8 + 2, `${absent(0x20)}; int 0x20`),
  "a gate of no type": traps(GP, 0x20 * 8 + 2, `${gateType(0x20, 0x80)}; int 0x20`),
  "a gate to a null selector": traps(GP, 0, `${gateSelector(0x20, 0)}; int 0x20`),
  "a gate to a data segment": traps(GP, 0x10, `${gateSelector(0x20, dataSelector(0))}; int 0x20`),
  "a gate to an outer ring": traps(GP, 0x38, `${gateSelector(0x20, codeSelector(3))}; int 0x20`),
  "an interrupt gate clears IF": ends(`${handle(0x20, "inside")}; sti; int 0x20; inside: pushfd; pop ebx`),
  "a trap gate keeps IF": ends(
    `${handle(0x20, "inside")}; ${gateType(0x20, 0x8f)}; sti; int 0x20; inside: pushfd; pop ebx`,
  ),
  "a handler returns to a user": ends(`
    ${handle(0x20, "inside")}; ${gateType(0x20, 0xef)}; ${USER} int 0x20; jmp over
    inside: mov ebx, esp; mov ecx, ss; inc edx; iretd; over:`),
  "returning to a user clears the kernel's data segments": ends(
    `mov ax, 16; mov ds, ax; mov gs, ax; ${USER}`,
  ),
  "a bad stack in the TSS for ring 1": traps(
    TS,
    0x10,
    `
    mov word [${TSS + 16}], 16; ${gateSelector(0x20, codeSelector(1))}; ${gateType(0x20, 0xee)}; ${USER} int 0x20`,
  ),

  "a divide error with an absent gate is a double fault": traps(DF, 0, `${absent(0)}; xor ecx, ecx; div ecx`),
  "a protection fault with an absent gate is a double fault": traps(DF, 0, `${absent(GP)}; ${USER} hlt`),
  "a page fault with an absent gate is a double fault": traps(DF, 0, `${absent(14)}; mov eax, [0]`),
  "an invalid opcode with an absent gate is not": {
    source: `${absent(UD)}; ud2`,
    vector: NP,
    ignored: { error: 1 },
  },
  "a page fault while entering a page fault's handler": traps(
    DF,
    0,
    `
    mov word [${TSS + 16}], ${dataSelector(1)}; mov dword [${TSS + 12}], 0x70000000
    ${gateSelector(14, codeSelector(1))}; ${USER} mov eax, [0]`,
  ),
  "a page fault while entering a protection fault's handler": traps(
    14,
    2,
    `
    mov word [${TSS + 16}], ${dataSelector(1)}; mov dword [${TSS + 12}], 0x70000000
    ${gateSelector(GP, codeSelector(1))}; ${USER} hlt`,
  ),

  "a user's popf changes neither IF nor IOPL": ends(`${USER} push 0x243ed7; popfd`),
  "with IOPL 3 it changes IF": ends(`${asUser(IOPL_3)} push 0x202; popfd`),
  "the kernel's popf changes both": ends("push 0x3202; popfd"),
  "IOPL 3 allows sti, cli and ports": ends(`${asUser(IOPL_3)} sti; pushfd; cli; out 0x80, al`),
  "the I/O map allows a port": ends(`${allowPort80}; ${USER} out 0x80, al`),
  "the I/O map refuses half of a word": traps(GP, 0, `${allowPort80}; ${USER} out 0x80, ax`),
  "a port beyond the I/O map": traps(GP, 0, `${USER} mov dx, 0x3f8; in al, dx`),
  "rdtsc can be kept from users": traps(GP, 0, `${setBits("cr4", 4)}; ${USER} rdtsc`),
  "rdtsc goes up": ends(
    "rdtsc; mov ebx, eax; mov ecx, edx; rdtsc; sub ebx, eax; sbb ecx, edx; setb al; movzx eax, al; xor ebx, ebx; mov ecx, ebx; mov edx, ebx; cmp eax, eax",
  ),

  "loading a segment marks it accessed": ends(
    `${spare(0, 0xfffff, 0xc092)}; mov ax, ${Selector.spare}; mov gs, ax; mov ebx, [${GDT + Selector.spare + 4}]`,
  ),
  "ltr marks its TSS busy": traps(
    GP,
    Selector.tss,
    `mov ebx, [${GDT + Selector.tss + 4}]; mov ax, ${Selector.tss}; ltr ax`,
  ),
  "a data segment's base applies, and its limit does not": ends(`
    ${spare(WINDOW, 1, 0x4093)}; mov ax, ${Selector.spare}; mov ds, ax; mov es, ax
    mov ebx, [8]; cld; mov esi, 0; mov edi, 20; mov ecx, 5; rep movsb`),
  "a 16-bit stack wraps its pointer": ends(`
    ${spare(0, 0xffff, 0x0093)}; mov ebp, esp; mov ax, ${Selector.spare}; mov ss, ax; mov esp, ${0x1234_0000 + SECOND}
    push ebx; push cx; pop edx; call there; there: mov esi, esp; mov ax, 16; mov ss, ax; mov esp, ebp`),
  "16-bit code with a base": ends(`
    ${spare(0x40_0000, 0xffff, 0x009b)}; mov ebp, esp; mov esp, ${SECOND}; jmp ${Selector.spare}:short+-4194304
    bits 16
    short: mov bx, ${WINDOW}; add [bx+2], cx; mov cx, 3; again: push cx; loop again; call routine
    Jmp_ptr1632 8:long
    routine: add edx, esi; jb over; inc dx; over: ret
    bits 32
    long: mov esp, ebp`),
  "a 16-bit jump cuts EIP short": traps(14, 0, `${map(0x5000, 0)}; ${map(SECOND, 0)}; db 0x66, 0xe9, 0, 0`),
  "lmsw cannot leave protected mode": ends("mov ax, 0xa; lmsw ax; smsw ebx; clts; smsw ecx"),
  "a 16-bit lidt takes 24 bits of base": ends(`
    sidt [${WINDOW}]; mov byte [${WINDOW + 5}], 0x55; Lidt_m1632_16 [${WINDOW}]; sidt [${WINDOW + 8}]; wbinvd`),

  "lock on a register": traps(UD, 0, "db 0xf0; add eax, ebx"),
  "a move to CS": traps(UD, 0, "db 0x8e, 0xc8"),
  "lea of a register": traps(UD, 0, "db 0x8d, 0xc0"),
  "SSE arithmetic": traps(UD, 0, "addps xmm0, xmm1"),
  "SSE with no vector register": traps(UD, 0, `cvttsd2si eax, [${WINDOW}]`),
  "an AVX gather": traps(UD, 0, "db 0xc4, 0xe2, 0x69, 0x90, 0x04, 0x88"),
  "the x87 with EM": traps(NM, 0, `${setBits("cr0", 4)}; fld1`),
  "the x87 with TS": traps(NM, 0, `${setBits("cr0", 8)}; fnstsw ax`),
  "wait with TS": ends(`${setBits("cr0", 8)}; wait`),
  "wait with TS and MP": traps(NM, 0, `${setBits("cr0", 10)}; wait`),
};
