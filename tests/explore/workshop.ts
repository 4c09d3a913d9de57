// A copy of the bundled kernel that is built again and again, each time only as far as it has changed.
import { execFileSync } from "node:child_process";
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { type Edit, type Shape, writeKernel } from "../support/kernels.ts";
import { kernelSourceOf } from "./kernel-code.ts";
import { GENERATED_CALL, type Program, sourceOf } from "./programs.ts";

const [PROGRAM, KERNEL_CODE] = ["user/generated.c", "kernel/zgenerated.c"];
const PROGRAMS = ["init", "sh", "generated"];

const EDITS: Edit[] = [
  ["Makefile", "-Wall -Werror", "-w"],
  // The oracle's work is the square of a run's length, and most of that would be these loops.
  ["kernel/layout.h", "PHYSTOP 0x07000000", "PHYSTOP 0x00400000"],
  ["include/param.h", "NPROC 64", "NPROC 6"],
  ["kernel/kalloc.c", "POISON, PGSIZE", "POISON, 32"],
  [
    "kernel/thread.c",
    "memmove(stack, (char *)original, PGSIZE)",
    "memmove((char *)tf->esp + shift, (char *)tf->esp, original + PGSIZE - tf->esp)",
  ],
  ["kernel/syscall.c", "extern handler ", "extern handler sys_generated, "],
  ["kernel/syscall.c", "CALL(fork),", `[${GENERATED_CALL}] = sys_generated, CALL(fork),`],
];

export class Workshop {
  private readonly dir = mkdtempSync(join(tmpdir(), "xv6-generated-"));
  private readonly shape: Shape;

  constructor(shape: Shape = "default") {
    this.shape = shape;
    writeKernel(this.dir, { shape, edits: EDITS });
  }

  /** The source that this shape builds for a file of the kernel. */
  kernelFile(file: string) {
    const own = `kernel/${this.shape}/${file}`;
    const path = existsSync(join(this.dir, own)) ? own : `kernel/${file}`;
    return { path, text: this.read(path).toString() };
  }

  /** A system in which `generated N` runs the Nth program. `changes` holds the text of files, for this build only. */
  build(programs: Program[], changes: Record<string, string> = {}) {
    const originals = Object.keys(changes).map((path) => [path, this.read(path).toString()]);
    const sources = { [PROGRAM]: sourceOf(programs), [KERNEL_CODE]: kernelSourceOf(programs), ...changes };
    try {
      for (const [path, text] of Object.entries(sources)) this.write(path, text);
      const userPrograms = `UPROGS=${PROGRAMS.map((name) => `user/_${name}`).join(" ")}`;
      execFileSync("make", ["--silent", userPrograms], { cwd: this.dir, stdio: "pipe" });
    } finally {
      for (const [path, text] of originals) this.write(path, text);
    }
    return {
      name: "a generated kernel",
      bootDisk: this.read("xv6.img"),
      fileDisk: this.read("fs.img"),
      kernel: this.read("kernel/kernel"),
      programs: Object.fromEntries(PROGRAMS.map((name) => [name, this.read(`user/_${name}`)])),
      sources,
    };
  }

  /** Undefined if the compiler refuses the changes, as when a swap puts a use before its declaration. */
  tryBuild(programs: Program[], changes: Record<string, string>) {
    try {
      return this.build(programs, changes);
    } catch (error) {
      if (Object.keys(changes).some((path) => String(error.stderr).includes(`${path}:`))) return undefined;
      throw error;
    }
  }

  close(): void {
    rmSync(this.dir, { recursive: true });
  }

  private read(path: string) {
    return readFileSync(join(this.dir, path));
  }

  private write(path: string, text: string): void {
    const file = join(this.dir, path);
    if (existsSync(file) && this.read(path).toString() === text) return;
    writeFileSync(file, text);
    // Time stamps may be too coarse for make to see the change.
    rmSync(file.replace(/\.c$/, ".o"), { force: true });
  }
}
