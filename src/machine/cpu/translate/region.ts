import { PAGE_SIZE } from "../../layout.ts";
import { Decoder, type Instruction } from "../decode.ts";
import type { Mode } from "./mode.ts";

const MOST_INSTRUCTIONS = 400;

/** A page of guest code, and the way to the bytes after it. */
export interface CodePage {
  bytes: Uint8Array;
  /** The EIP of the page's first byte. */
  firstEip: number;
  /** The start of the next page. Throws the page fault if it cannot be fetched. */
  fetchNext(): Uint8Array;
  /** Whether another translation already starts at an EIP. */
  isTranslated(eip: number): boolean;
}

/** The code that one translation covers: what is reachable within a page, short of following calls. */
export interface Region {
  entry: number;
  /** In address order. */
  instructions: Instruction[];
  /** The bytes of an instruction that lie in the next page. Such an instruction is a region by itself. */
  overhang: Uint8Array;
  /** Copies of the bytes in its own page. */
  pieces: Piece[];
  /** The functions to inline, by the EIP of the call. */
  callees?: Map<number, Callee>;
}

export interface Callee {
  region: Region;
  /** Its page, if that is not the caller's. */
  elsewhere: { linear: number; physical: number } | undefined;
}

/** Padding, `push %ebp; mov %esp,%ebp` or `endbr32`: the call before these does not return. */
const BETWEEN_FUNCTIONS = /^(5589e5|f30f1efb|6690|8d7600|8d742600|8db426000000|8db600000000)/;

export function discoverRegion(page: CodePage, entry: number, mode: Mode): Region {
  const bits = mode.code32 ? 32 : 16;
  const decoder = new Decoder(page.bytes, bits);
  const found = new Map<number, Instruction>();
  const offsetOf = (eip: number): number => (eip - page.firstEip) >>> 0;
  const isZeros = (eip: number): boolean =>
    page.bytes[offsetOf(eip)] === 0 && page.bytes[offsetOf(eip) + 1] === 0;
  const pending = [entry];
  while (pending.length > 0 && found.size < MOST_INSTRUCTIONS) {
    const eip = pending.pop()!;
    if (offsetOf(eip) >= PAGE_SIZE || found.has(eip) || (eip !== entry && page.isTranslated(eip))) continue;
    // No compiler writes an instruction of zeros. They are data, after a call that does not return.
    if (isZeros(eip) && !isZeros(entry)) continue;
    const instruction = decoder.at(offsetOf(eip), eip);
    if (!instruction) continue;
    found.set(eip, instruction);
    const { flow, next, target } = instruction;
    if (flow !== "call" && target !== undefined) pending.push(target);
    const returnsHere = flow === "call" && !BETWEEN_FUNCTIONS.test(hexAt(page.bytes, offsetOf(next)));
    if (flow === "next" || flow === "conditional" || returnsHere) pending.push(next);
  }
  decoder.close();
  if (found.size === 0) return straddlingRegion(page, entry, bits);
  const instructions = [...found.values()].sort((a, b) => offsetOf(a.eip) - offsetOf(b.eip));
  return { entry, instructions, overhang: new Uint8Array(), pieces: piecesOf(instructions, page) };
}

/** What it takes to decode a region again, which is seldom needed. Its instructions would take ten times the memory. */
export interface Outline {
  entry: number;
  eips: number[];
  pieces: Piece[];
}

export const outlineOf = ({ entry, instructions, pieces }: Region): Outline => ({
  entry,
  eips: instructions.map(({ eip }) => eip),
  pieces,
});

/** For one that has no overhang. */
export function regionOf({ entry, eips, pieces }: Outline, mode: Mode): Region {
  const page = new Uint8Array(PAGE_SIZE);
  for (const { offset, bytes } of pieces) page.set(bytes, offset);
  const decoder = new Decoder(page, mode.code32 ? 32 : 16);
  const instructions = eips.map((eip) => decoder.at((mode.codeBase + eip) & (PAGE_SIZE - 1), eip)!);
  decoder.close();
  return { entry, instructions, overhang: new Uint8Array(), pieces };
}

function straddlingRegion(page: CodePage, entry: number, bits: number): Region {
  const head = page.bytes.subarray((entry - page.firstEip) >>> 0);
  const tail = page.fetchNext().slice(0, 16);
  const decoder = new Decoder(Buffer.concat([head, tail]), bits);
  const instruction = decoder.at(0, entry)!;
  decoder.close();
  const overhang = tail.subarray(0, instruction.length - head.length);
  return { entry, instructions: [instruction], overhang, pieces: piecesOf([instruction], page) };
}

const hexAt = (bytes: Uint8Array, offset: number): string =>
  Buffer.from(bytes.subarray(offset, offset + 6)).toString("hex");

/** A stretch of a page. */
export interface Piece {
  offset: number;
  bytes: Uint8Array;
}

function piecesOf(instructions: Instruction[], { bytes, firstEip }: CodePage): Piece[] {
  const spans: [number, number][] = [];
  for (const { eip, length } of instructions) {
    const start = (eip - firstEip) >>> 0;
    const last = spans.at(-1);
    if (last && start <= last[1]) last[1] = Math.max(last[1], start + length);
    else spans.push([start, start + length]);
  }
  return spans.map(([offset, end]) => ({ offset, bytes: bytes.slice(offset, end) }));
}
