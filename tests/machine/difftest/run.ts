import { spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { MOST_LOGGED_INSTRUCTIONS } from "../../../src/machine/memory/access.ts";
import { QEMU } from "../../support/qemu.ts";
import { bareMachine, BOOT_DISK, FILE_DISK, PROGRAM } from "../support/bare.ts";
import { caseCount, DATA, DATA_BYTES, DONE, MEMORY, Out, RESULT_FIELDS, RESULTS } from "./harness.ts";
import type { Batch } from "./harness.ts";

export const MODES = ["fast", "stepping", "traced"] as const;

export interface Outcome {
  /** For each snippet, its cases' results, with the bits that are not compared cleared. */
  results: Uint32Array[];
  /** The data pages at the end, which would show a write outside the window. */
  data: Uint8Array;
}

const MOST_INSTRUCTIONS_PER_CASE = 100_000;

/** What the machine does not keep: RF, and the x87's pointers, its denormal flag and the summary bits. */
const ALWAYS_IGNORED = {
  eflags: 0x1_0000,
  fsw: 0x8082,
  ...Object.fromEntries(
    RESULT_FIELDS.filter((name) => name.startsWith("fpuPointers")).map((name) => [name, -1]),
  ),
};

function outcomeOf(batch: Batch, memory: Uint8Array): Outcome {
  const words = new Uint32Array(
    Uint8Array.from(memory.subarray(RESULTS, RESULTS + 4 * RESULT_FIELDS.length * caseCount(batch))).buffer,
  );
  let at = 0;
  const results = batch.snippets.map(({ count, ignored = {}, ignoredOnFault = {} }) => {
    const [usual, onFault] = [ignored, ignoredOnFault].map((own) =>
      [ALWAYS_IGNORED, own].flatMap(Object.entries),
    );
    const start = at;
    for (let i = 0; i < count; i++, at += RESULT_FIELDS.length) {
      const masks = words[at + Out.vector] === DONE ? usual : [...usual, ...onFault];
      for (const [field, mask] of masks) words[at + Out[field]] &= ~mask;
    }
    return words.subarray(start, at);
  });
  return { results, data: Uint8Array.from(memory.subarray(DATA, DATA + DATA_BYTES)) };
}

export function runOnMachine(batch: Batch, image: Uint8Array, mode: (typeof MODES)[number]) {
  const machine = bareMachine(image);
  machine.setRoot();
  machine.log.enabled = mode === "traced";
  const limit = MOST_INSTRUCTIONS_PER_CASE * caseCount(batch);
  for (let turn = 0, wasHalted = false; !machine.board.isPoweredOff; turn++) {
    const before = machine.count;
    const stop =
      mode === "stepping" ? machine.run(1 + (turn % 23), "exact") : machine.run(MOST_LOGGED_INSTRUCTIONS / 2);
    if (mode === "traced") machine.absorbLog();
    if (
      stop === "triple-fault" ||
      (stop === "halted" && machine.count === before && wasHalted) ||
      machine.count > limit
    ) {
      throw new Error(`${batch.name} did not finish: ${stop} at 0x${machine.cpu.eip.toString(16)}`);
    }
    wasHalted = stop === "halted";
    if (!wasHalted) continue;
    machine.board.releaseInterrupts();
    if (!machine.board.hasInterrupt()) machine.board.expireTimer(0);
  }
  return outcomeOf(batch, machine.ram.bytes);
}

/** QEMU's RAM is a file, which is read once the program has switched the machine off. */
export function runOnQemu(batch: Batch, image: Uint8Array) {
  const cwd = mkdtempSync(join(tmpdir(), "xv6-difftest-"));
  try {
    for (const [name, bytes] of Object.entries({ image, disk0: BOOT_DISK, disk1: FILE_DISK })) {
      writeFileSync(join(cwd, name), bytes);
    }
    const options = `
      -accel tcg -m ${MEMORY >> 20} -machine memory-backend=ram
      -object memory-backend-file,id=ram,size=${MEMORY},mem-path=ram,share=on
      -drive file=disk0,index=0,format=raw -drive file=disk1,index=1,format=raw
      -device loader,file=image,addr=${PROGRAM},force-raw=on -device isa-debug-exit,iobase=0xf4
      -display none -monitor none -serial null -nic none -no-reboot`;
    const qemu = spawnSync(QEMU, options.trim().split(/\s+/), {
      cwd,
      timeout: 60_000,
      killSignal: "SIGKILL",
      encoding: "utf8",
    });
    // The exit device makes the status odd; a triple fault leaves it zero.
    if (!qemu.status || qemu.stderr)
      throw new Error(
        `QEMU did not finish ${batch.name}: ${qemu.error ?? qemu.signal ?? "a triple fault"} ${qemu.stderr}`,
      );
    return outcomeOf(batch, readFileSync(join(cwd, "ram")));
  } finally {
    rmSync(cwd, { recursive: true, force: true });
  }
}
