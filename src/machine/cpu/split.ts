import { CpuWord } from "../layout.ts";
import { Decoder, type Instruction } from "./decode.ts";
import { BIG, Reg, Seg, type CpuState } from "./state.ts";

/**
 * An instruction with no `lock` prefix that reads memory and then writes it, so that another CPU can come in
 * between (Intel SDM, volume 3, section 9.1). A `push`, `pop` or `call` with a memory operand is not counted,
 * since its other half is the thread's own stack.
 */
export interface Splittable {
  /** How many reads come before the write. */
  reads: number;
  /** It writes at EDI what it read at ESI. Any other writes where it read. */
  copies: boolean;
  repeats: boolean;
}

const MODIFIES =
  /^(ad[dc]|s[ub]b|and|x?or|inc|dec|not|neg|xadd|cmpxchg(8b)?|bt[src]|r[oc][lr]|s[ah][lr]|sh[lr]d)$/;
const COPIES = /^movs[bwd]$/;
const LONGEST_INSTRUCTION = 15;

function classify({ mnemonic, lock, repeat, operands }: Instruction): Splittable | undefined {
  const copies = COPIES.test(mnemonic) && operands.every(({ kind }) => kind === "memory");
  if (lock || operands.at(0)?.kind !== "memory" || !(copies || MODIFIES.test(mnemonic))) return undefined;
  return { reads: mnemonic === "cmpxchg8b" ? 2 : 1, copies, repeats: copies && repeat !== undefined };
}

/** By the bytes of the code, since decoding is slow. */
const known = new Map<string, Splittable | undefined>();

/** Of a CPU's next instruction. `byteAt` reads its memory. */
export function splittableAt(
  cpu: CpuState,
  byteAt: (linear: number) => number | undefined,
): Splittable | undefined {
  if (cpu.isSplit || !(cpu.attributes(Seg.cs) & BIG)) return undefined;
  const bytes: number[] = [];
  for (let i = 0; i < LONGEST_INSTRUCTION; i++) bytes.push(byteAt(cpu.base(Seg.cs) + cpu.eip + i) ?? 0);
  const key = String.fromCharCode(...bytes);
  if (!known.has(key)) {
    const decoder = new Decoder(Uint8Array.from(bytes), 32);
    const instruction = decoder.at(0, 0);
    decoder.close();
    known.set(key, instruction && classify(instruction));
  }
  const splittable = known.get(key);
  return splittable?.repeats && cpu.words[Reg.ecx] === 0 ? undefined : splittable;
}

/** Carries the values that a split instruction has read over to its second half. They are part of the CPU's state. */
export class ReadLatch {
  /** For the write of the second half, so that the log shows it to complete a read. */
  writeFlags = 0;
  private readonly words: Int32Array;
  private wanted = 0;
  private next = 0;

  constructor(cpu: CpuState) {
    this.words = cpu.words;
  }

  /** Whether the running instruction's reads come from here. */
  get isFull(): boolean {
    return this.wanted === 0 && this.words[CpuWord.latchedReads] !== 0;
  }

  get isFilling(): boolean {
    return this.wanted > 0;
  }

  /** Before the first half. */
  expect(reads: number): void {
    this.wanted = reads;
  }

  put(value: number): void {
    this.words[CpuWord.latch + this.words[CpuWord.latchedReads]++] = value;
    this.wanted--;
  }

  /** Before each attempt at the second half. */
  rewind(): void {
    this.next = this.writeFlags = 0;
  }

  take(writeFlags: number): number {
    this.writeFlags = writeFlags;
    return this.words[CpuWord.latch + (this.next++ % this.words[CpuWord.latchedReads])];
  }

  clear(): void {
    this.words.fill((this.wanted = 0), CpuWord.latchedReads, CpuWord.count);
  }
}
