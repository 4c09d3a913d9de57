import { codeSelector, DATA, dataSelector, DONE, IDT, PAGE_TABLE, WINDOW } from "../harness.ts";

/** Assembly that starts in ring 0, and the trap that must end it, so that it is known to test what its name says. */
export interface Scenario {
  source: string;
  vector: number;
  error?: number;
  ignored?: Record<string, number>;
}

export const ends = (source: string, ignored?: Scenario["ignored"]): Scenario => ({
  source,
  vector: DONE,
  ignored,
});
export const traps = (vector: number, error: number, source: string): Scenario => ({ source, vector, error });

/** The start of the second data page, in the middle of the window. */
export const SECOND = DATA + 0x1000;

export const asUser = (eflags = 0x2) =>
  `push ${dataSelector(3)}; push ${SECOND}; push ${eflags}; push ${codeSelector(3)}; push user; iretd; user:`;
export const USER = asUser();

export const pteOf = (address: number) => PAGE_TABLE + 4 * (address >> 12);
export const map = (address: number, pte: number) =>
  `mov dword [${pteOf(address)}], ${pte}; invlpg [${address}]`;

export const gateType = (vector: number, type: number) => `mov byte [${IDT + 8 * vector + 5}], ${type}`;
export const handle = (vector: number, label: string) =>
  `mov eax, ${label}; mov [${IDT + 8 * vector}], ax; rol eax, 16; mov [${IDT + 8 * vector + 6}], ax`;

export const setBits = (register: string, bits: number) =>
  `mov eax, ${register}; or eax, ${bits}; mov ${register}, eax; cmp eax, eax`;

/** Starts a list in the window, to which `stosb` and `stosd` add. */
export const LIST = `cld; mov edi, ${WINDOW}`;
