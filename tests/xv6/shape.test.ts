// The classic shape is worth testing on only while it really has the traits of students' kernels.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, it } from "vitest";
import { boot } from "../../dist/explore/boot.js";
import { Session } from "../../dist/explore/session.js";
import { Pte } from "../../dist/machine/memory/tlb.js";
import { scratch } from "../support/cli.ts";
import { loadShape, writeKernel } from "../support/kernels.ts";
import { needs } from "../support/tools.ts";

const KERNBASE = 0x8000_0000;
const RAM_PAGES = (112 << 20) / 4096;

describe.runIf(needs("gcc", "make"))("the classic shape, booted", () => {
  let guest;
  beforeAll(async () => {
    const session = new Session({ system: await loadShape("classic"), cpus: 2, judgement: { ignore: [] } });
    boot(session);
    ({ guest } = session);
  });

  const entriesAt = (physical: number) => [...guest.machine.ram.words.subarray(physical >> 2).subarray(0, 1024)];
  const kernelTablesOf = (pgdir: number) => entriesAt(pgdir - KERNBASE).slice(512).filter((entry) => entry & Pte.present);
  const threads = () => guest.threads.used().map((slot) => guest.threads.get(slot));
  const fieldsOf = (struct: string) => guest.kernel.struct(struct).members.map(({ name }) => name);

  it("gives the scheduler, init and sh each their own tables for the kernel", () => {
    const kpgdir = guest.kernelMemory.read(guest.kernel.symbol("kpgdir").address, 4);
    const entries = [kpgdir, ...threads().map(({ pgdir }) => pgdir)].flatMap(kernelTablesOf);
    expect(entries.filter((entry) => entry & Pte.large)).toEqual([]);
    expect(new Set(entries.map((entry) => entry & Pte.frame)).size).toBe(3 * 36);
  });

  it("maps every page of memory for the kernel alone, and its code read-only", () => {
    const entries = kernelTablesOf(threads()[1].pgdir).flatMap((entry) => entriesAt(entry & Pte.frame));
    const mapsItself = (entry, page) => (entry & (Pte.frame | Pte.user | Pte.present)) === page * 4096 + Pte.present;
    expect(entries.slice(0, RAM_PAGES).filter(mapsItself)).toHaveLength(RAM_PAGES);
    const isWritable = (name) => (entries[(guest.kernel.symbol(name).address - KERNBASE) >> 12] & Pte.writable) !== 0;
    expect(["kalloc", "ptable"].map(isWritable)).toEqual([false, true]);
  });

  it("keeps the size in each thread and nowhere else", () => {
    expect(guest.threads.field(threads()[1].slot, "sz")).toBeGreaterThan(2 * 4096);
    expect(fieldsOf("space")).not.toContain("size");
  });

  it("notes the calls that took a lock", () => {
    const { offset } = guest.kernel.struct("spinlock").members.find(({ name }) => name === "pcs");
    // release clears the first, which is in kalloc or kfree.
    const second = guest.kernelMemory.read(guest.kernel.symbol("kmem").address + offset + 4, 4);
    expect(guest.kernel.symbolAt(second)).toMatchObject({ isCode: true });
  });
});

describe.runIf(needs("patch"))("a changed copy of the kernel", () => {
  it("gets its bug, patches, files and edits, in that order", () => {
    const [dir, patch] = [scratch(), join(scratch(), "new.patch")];
    writeFileSync(patch, "--- /dev/null\n+++ b/kernel/patched.c\n@@ -0,0 +1 @@\n+int one;\n");
    writeKernel(dir, {
      bug: "lock-race",
      patches: [patch],
      files: { "kernel/added.c": "int two;" },
      edits: [
        ["kernel/userlock.c", "int was_free", "uint was_free"],
        ["kernel/patched.c", "one", "first"],
        ["kernel/added.c", "two", "$&"],
      ],
    });
    const texts = ["userlock", "patched", "added"].map((name) => readFileSync(join(dir, `kernel/${name}.c`), "utf8"));
    expect(texts).toEqual([expect.stringContaining("uint was_free"), "int first;\n", "int $&;"]);
  });

  it.each([
    ["default", "kernel/proc.c", "no such text", 'kernel/proc.c has no "no such text"'],
    ["classic", "kernel/spinlock.c", "cli();", "builds kernel/classic/spinlock.c"],
    ["default", "kernel/classic/spinlock.c", "cli();", "builds kernel/spinlock.c"],
  ])("is refused in the %s shape if an edit of %s would change nothing", (shape, file, from, message) => {
    expect(() => writeKernel(scratch(), { shape, edits: [[file, from, ""]] })).toThrow(message);
  });
});
