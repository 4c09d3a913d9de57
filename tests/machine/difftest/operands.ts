import type { Random } from "../support/random.ts";
import { DESCRIPTORS, In } from "./harness.ts";

export const RECORD_COUNT = 4096;
/** The records after these set the x87 to single or double precision. */
export const FULL_PRECISION_RECORDS = 2048;

/** The arithmetic flags and DF. */
const VARIED_FLAGS = 0xcd5;
const EDGES = [0, 0x10, 0x20, 0x80, 0x100, 0x8000, 0x1_0000, 0x8000_0000];

/** Favours the values at which carries, signs and shift counts change their behaviour. */
export function edgeWord(random: Random): number {
  const edge = (random.pick(EDGES) + random.below(4) - 2) * random.pick([1, 1, -1]);
  const choices = [edge, edge, (random.word() & 0xffff_0000) | (edge & 0xffff), random.below(0x100)];
  return random.pick([...choices, 1 << random.below(32), random.word(), random.word()]) >>> 0;
}

/** Never an address at which a user may run code, so that a jump to it faults there. */
export const wildAddress = (random: Random) => (random.word() | 0x8080_8080) >>> 0;

export function selectorPair(random: Random) {
  const selector = () =>
    8 * random.below(DESCRIPTORS.length + 1) + (random.oneIn(8) ? 4 : 0) + random.below(4);
  return (selector() << 16) | selector();
}

/** Runs of ones and zeros, which make ties and long carries in rounding. */
function edgeFraction(random: Random, bits: number) {
  const noise = (BigInt(random.word()) << 32n) | BigInt(random.word());
  const from = BigInt(random.below(bits));
  return BigInt.asUintN(
    bits,
    random.pick([0n, -1n, noise, noise, noise << from, 1n << from, -1n << from, (1n << from) - 1n]),
  );
}

function edgeFloat(random: Random, exponentBits: number, fractionBits: number) {
  const bias = (1 << (exponentBits - 1)) - 1;
  const isExtended = exponentBits === 15;
  // The ends of the narrower formats and of the integers.
  const limit = random.pick(isExtended ? [-1074, -1022, -149, -126, 15, 31, 63, 127, 1023] : [15, 31, 63]);
  const near = bias + random.below(12) - 4;
  const ends = [0, 2 * bias + 1, random.pick([1, 2 * bias]), bias + limit - random.below(2)];
  const exponent = random.pick([
    ...ends,
    near,
    near,
    near,
    near,
    bias + random.below(140) - 70,
    random.below(2 * bias),
  ]);
  const head = BigInt((random.below(2) << exponentBits) | exponent);
  // Now and then the explicit leading bit is missing, which the x87 refuses.
  const withLeading = isExtended ? 2n * head + BigInt(exponent !== 0 && !random.oneIn(50)) : head;
  return (withLeading << BigInt(fractionBits)) | edgeFraction(random, fractionBits);
}

const toWords = (bits: bigint, count: number) =>
  Array.from({ length: count }, (_, i) => Number(BigInt.asUintN(32, bits >> BigInt(32 * i))));

function floatSlot(random: Random) {
  const single = () => Number(edgeFloat(random, 8, 23));
  const kind = random.below(5);
  if (kind < 2) return toWords(edgeFloat(random, 11, 52), 2);
  return kind < 4 ? [single(), single()] : [edgeWord(random), edgeWord(random)];
}

/** An `fnsave` image with every exception masked, and any rounding and top of stack. */
function fpuImage(random: Random, precision: number) {
  const control = 0x7f | (precision << 8) | (random.below(4) << 10);
  let registers = 0n;
  let value = 0n;
  for (let i = 0; i < 8; i++) {
    // Neighbours that are equal or nearly so cancel.
    value = i > 0 && random.oneIn(6) ? value ^ BigInt(random.below(2)) : edgeFloat(random, 15, 63);
    registers = (registers << 80n) | value;
  }
  return [
    control,
    random.word() & 0x7f00,
    random.oneIn(8) ? 3 << (2 * random.below(8)) : 0,
    0,
    0,
    0,
    0,
    ...toWords(registers, 20),
  ];
}

export function makeRecords(random: Random, word: (random: Random) => number, hasFpu = false) {
  const records = new Uint32Array(RECORD_COUNT * In.count);
  for (let at = 0; at < records.length; at += In.count) {
    // Some words repeat, for the instructions that compare.
    const common = word(random);
    for (let i = 0; i < In.fpu; i++) records[at + i] = random.oneIn(5) ? common : word(random);
    records[at + In.eflags] = (random.word() & VARIED_FLAGS) | 2;
    if (!hasFpu) continue;
    for (let i = In.window; i < In.fpu; i += 2) records.set(floatSlot(random), at + i);
    records.set(
      fpuImage(random, at < FULL_PRECISION_RECORDS * In.count ? 3 : random.pick([0, 2])),
      at + In.fpu,
    );
  }
  return records;
}
