import { DATA, WINDOW } from "../harness.ts";
import { ends, map, SECOND, type Scenario } from "./scenario.ts";

const rewriting: Record<string, Scenario> = {
  "code rewrites an immediate ahead of itself": ends("mov [there+1], ebx; jmp there; there: mov eax, 0"),
  "code rewrites the very next instruction": ends("mov [there+1], ebx; there: mov eax, 0"),
  "a loop rewrites its own body": ends(`
    mov ecx, 5; xor eax, eax; mov [again+1], eax
    again: Add_EAX_imm32 eax, 0; add [again+1], ecx; loop again`),
  "code rewrites an opcode back and forth": ends(`
    mov ecx, 6; again: Inc_r32 eax; Rol_rm32_1 eax, 1; xor byte [again], 8; loop again; cmp eax, ebx`),
  "rep stos rewrites code": ends(`
    cld; mov al, 0x43; mov edi, there; mov ecx, 4; rep stosb; jmp there; there: db 0x90, 0x90, 0x90, 0x90`),
  "a routine is rewritten between calls": ends(`
    mov dword [${WINDOW}], 0xc34040; call ${WINDOW}; mov byte [${WINDOW + 1}], 0x43; call ${WINDOW}`),
  "the tail of a straddling instruction is rewritten": ends(`
    mov dword [${SECOND - 2}], 0x332211b8; mov word [${SECOND + 2}], 0xc344; call ${SECOND - 2}; mov ebx, eax
    mov byte [${SECOND + 1}], 0x99; call ${SECOND - 2}`),
  "code is rewritten through another mapping": ends(`
    ${map(0x9000, DATA | 3)}; mov dword [${WINDOW}], 0xc340; call ${WINDOW}; mov byte [0x9fe0], 0x48; call ${WINDOW}`),
  "other code is mapped at the same address": ends(`
    mov dword [${DATA}], 0xc340; mov dword [${SECOND}], 0xc343
    ${map(0x9000, DATA | 3)}; call 0x9000; ${map(0x9000, SECOND | 3)}; call 0x9000`),
  "a push rewrites code": ends(
    "mov ebp, esp; mov esp, there+5; push ecx; mov esp, ebp; jmp there; there: mov eax, 0",
  ),
};

/** Only as precise as a double, so they are compared as singles. */
const approximate = (instruction: string, results = 1) =>
  ends(`
    mov dword [${WINDOW}], 0x40490000; mov dword [${WINDOW + 4}], 0x3e4ccccd
    fld dword [${WINDOW}]; fld dword [${WINDOW + 4}]; ${instruction}
    fstp dword [${WINDOW + 8}]; ${results > 1 ? `fstp dword [${WINDOW + 12}]` : ""}`);

const POINTERS = Object.fromEntries([3, 4, 5, 6].map((i) => [`window[${i}]`, -1]));

const floating: Record<string, Scenario> = {
  ...Object.fromEntries(
    "fsin fcos f2xm1 fpatan fyl2x fyl2xp1".split(" ").map((name) => [name, approximate(name)]),
  ),
  fsincos: approximate("fsincos", 2),
  fptan: approximate("fptan", 2),
  fnstenv: ends(`fld1; fldz; fnstenv [${WINDOW}]`, POINTERS),
  "a 16-bit fnsave": ends(
    `fldz; fldz; fldz; fldz; fldz; fldz; fld1; fldpi; Fnsave_m94byte [${WINDOW}]; fnstsw ax`,
    { "window[1]": 0xffff_0000, "window[2]": -1, "window[3]": 0xffff },
  ),
};

export const code = { ...rewriting, ...floating };
