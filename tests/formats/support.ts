import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll } from "vitest";
import { Binary } from "../../src/formats/binary.ts";
import type { GuestMemory } from "../../src/formats/memory.ts";
import type { GeneralRegisters } from "../../src/machine/cpu/state.ts";

const fixtures = fileURLToPath(new URL("fixtures", import.meta.url));
const scratch = mkdtempSync(join(tmpdir(), "xv6-explore-guest-"));
afterAll(() => rmSync(scratch, { recursive: true }));

export const AT_ZERO = "-Wl,-N,-Ttext=0,--no-warn-rwx-segments";
export const NO_FRAME_TABLE = "-Wl,-T,no-frames.ld";

export function tool(command: string, args: string[], input?: string) {
  return execFileSync(command, args, {
    cwd: fixtures,
    input,
    encoding: "utf8",
    stdio: "pipe",
    maxBuffer: 1 << 26,
    timeout: 60_000,
  });
}

/** Compiles the fixture program. */
export function build(flags: string) {
  const path = join(scratch, flags.replace(/\W/g, "_"));
  const always =
    "-m32 -nostdlib -static -fno-pie -no-pie -fno-stack-protector -fno-omit-frame-pointer -Wl,-e,start,--build-id=none";
  tool("gcc", [...`${always} ${flags}`.split(" "), "-o", path, "shop.c", "stock.c", "start.S"]);
  const bytes = readFileSync(path);
  return { path, bytes, binary: new Binary(bytes) };
}

export function fixtureLines(file: string) {
  return readFileSync(join(fixtures, file), "utf8").split("\n");
}

export function lineWith(file: string, text: string) {
  return fixtureLines(file).findIndex((line) => line.includes(text)) + 1;
}

/** The instructions of a file, by address. */
export function instructions(path: string) {
  const listing = tool("objdump", ["-d", "--no-show-raw-insn", path]);
  return new Map([...listing.matchAll(/^ *([0-9a-f]+):\t(.*)/gm)].map((m) => [parseInt(m[1], 16), m[2]]));
}

/** Memory of aligned words. */
export function wordMemory(words: Iterable<[number, number]>): GuestMemory {
  const map = new Map(words);
  return {
    read(address, size) {
      const word = map.get(address - (address % 4));
      return word === undefined ? undefined : (word >>> (8 * (address % 4))) % 2 ** (8 * size);
    },
  };
}

export function registersWith(values: Partial<GeneralRegisters>): GeneralRegisters {
  return { eax: 0, ecx: 0, edx: 0, ebx: 0, esp: 0, ebp: 0, esi: 0, edi: 0, eip: 0, ...values };
}
