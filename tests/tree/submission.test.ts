import { mkdirSync, symlinkSync, truncateSync } from "node:fs";
import { basename, join, relative } from "node:path";
import { gzipSync } from "node:zlib";
import iconv from "iconv-lite";
import tar from "tar-stream";
import { describe, expect, it } from "vitest";
import { readFiles, readOutput } from "../../src/tree/files.ts";
import { submissionsIn } from "../../src/tree/submission/bulk.ts";
import { listingOf } from "../../src/tree/submission/headers.ts";
import { readBase, readSubmission } from "../../src/tree/submission/read.ts";
import { write } from "./fixtures.ts";
import {
  BASE,
  base,
  CHANGES,
  expectFiles,
  lines,
  printed,
  rawZip,
  refusal,
  renamed,
  saved,
  tarOf,
  tgz,
  under,
  WHOLE,
  zip,
} from "./submissions.ts";

const PDF = "%PDF-1.4";
const RAR = Buffer.from("Rar!\x1a\x07\x01\x00");
const utf16 = (text) => Buffer.from(`\ufeff${text}`, "utf16le");
const flat = renamed(CHANGES, basename);
const whole = await zip(WHOLE);
const bytesNamed = (files) => Object.entries(files).map(([name, text]) => [Buffer.from(name), text]);

describe("one kernel gives the same inputs", () => {
  const litter = {
    "report.pdf": PDF,
    "__MACOSX/kernel/._proc.c": "x",
    "kernel/._proc.c": "x",
    ".git/HEAD": "x",
    "kernel/proc.o": "x",
    "user/_cat": "x",
    "fs.img": "x",
    "traces/result.xv6check": "{}",
  };

  it.each([
    ["whole.zip", () => zip(under("my xv6", { ...WHOLE, ...litter })), "my xv6"],
    ["whole.TAR", () => tarOf(under(".", WHOLE)), "."],
    ["whole.tar.gz", () => tgz(under("a/b", WHOLE)), "a/b"],
    ["renamed.rar", () => whole, "."],
    ["no-extension", () => tgz(WHOLE), "."],
    [
      "backslashes.zip",
      () => rawZip(bytesNamed(renamed(under("x", WHOLE), (path) => path.replaceAll("/", "\\")))),
      "x",
    ],
    ["inner.zip", () => zip({ "report.pdf": PDF, "code.zip": whole }), "code.zip"],
    ["changed.zip", () => zip({ ...CHANGES, ...litter }), "."],
    ["wrapped.tgz", () => tgz({ ...under("group/xv6", CHANGES), "group/report.pdf": PDF }), "group/xv6"],
    ["flat.zip", () => zip(under("code", flat)), "code"],
    [
      "sorted.zip",
      () => zip(renamed(CHANGES, (path) => `${path in BASE ? "changed" : "added"}/${basename(path)}`)),
      "changed",
    ],
    ["beside-stock.zip", () => zip({ ...under("stock", BASE), ...under("mine", flat) }), "mine"],
    ["with-its-diff.zip", () => zip({ ...CHANGES, "all.diff": "--- a\n+++ b\n@@ -1 +1 @@\n-a\n+b\n" }), "."],
  ])("as %s", async (name, make, root) => {
    const path = saved(name, await make());
    expect(await expectFiles(path, WHOLE)).toMatchObject({ root, isArchive: true });
    expect(await submissionsIn(path, { base })).toEqual([path]);
  });

  it("as a folder, whole or not, and over a base that is an archive", async () => {
    expect(await expectFiles(write({ ...WHOLE, ...litter }), WHOLE, {})).toMatchObject({ isArchive: false });
    await expectFiles(write(flat), WHOLE, { base: saved("base.tgz", await tgz(under("xv6", BASE))) });
  });

  it("with a byte-order mark or in UTF-16", async () => {
    const folder = write({
      ...WHOLE,
      Makefile: utf16(WHOLE.Makefile),
      "kernel/proc.c": `\ufeff${WHOLE["kernel/proc.c"]}`,
      "user/sh.c": utf16(WHOLE["user/sh.c"]).swap16(),
      "user/cat.c": Buffer.from(WHOLE["user/cat.c"], "utf16le"),
    });
    expect((await expectFiles(folder, WHOLE, {})).workarounds).toEqual(["a byte-order mark or UTF-16"]);
  });
});

describe("--base", () => {
  it("leaves a whole tree as it is", async () => {
    const own = renamed(WHOLE, (path) => path.replace("user/string.c", "user/text.c"));
    await expectFiles(write(own), own);
  });

  it("keeps a new file that shares a name with one in another folder, and a picture that is built in", async () => {
    const added = { "user/pipe.c": "int mine;\n", Makefile: "xv6.img:\nfs.img: logo.png\n", "logo.png": "x" };
    await expectFiles(write({ ...added, "shot.png": "x" }), { ...BASE, ...added });
  });

  it("refuses what could go in two places, or two files for one", async () => {
    expect(await refusal(write({ "string.c": "int other;\n" }), { base })).toContain(
      "could be kernel/string.c or user/string.c",
    );
    const twice = write({ "a/proc.c": `${BASE["kernel/proc.c"]}a`, "b/proc.c": `${BASE["kernel/proc.c"]}b` });
    expect(await refusal(twice, { base })).toContain("both a/proc.c and b/proc.c");
  });

  it("is named when it is lacking", async () => {
    for (const files of [CHANGES, { "proc.c": "" }])
      expect(await refusal(write(files))).toMatch(/looks like only the changed files .*--base$/);
    expect(await refusal(saved("a.diff", "--- a\n+++ b\n"))).toMatch(/looks like a patch.*--base$/);
  });

  it("must be whole, and is never graded in a submission's place", async () => {
    await expect(readBase(write(CHANGES))).rejects.toThrow(/^--base must be a whole x86 xv6: .*\)$/);
    await expect(readBase(join(base, "absent"))).rejects.toThrow("no such folder");
    expect(await refusal(write({ "report.pdf": PDF }), { base })).toContain("no code, only report.pdf");
    expect(await refusal(write(CHANGES), { base, build: false })).toContain("leave out --no-build");
    expect(await refusal(write({ Makefile: "fs.img:", "kernel/riscv.h": "" }), { base })).toContain("RISC-V");
  });
});

describe("a patch", () => {
  const own = renamed(WHOLE, (path) => path.replace("user/user.h", "user/renamed.h"));
  delete own["kernel/string.c"];
  const sides = write({ ...under("old", BASE), ...under("deep/new", own) });
  const diff = printed(sides, "diff -ruN old deep/new");
  printed(
    sides,
    `cp -R old repo && cd repo && git init -q && git add . && git commit -qm base && git tag base
    cp ../deep/new/kernel/* kernel && git add . && git commit -qm one -m '--- not a header' -m '@@ nor a hunk'
    git rm -qr . && cp -R ../deep/new/* . && printf '\\0' >report.pdf && echo x >.gitignore
    git add . && git commit -qm two && git format-patch -q --cover-letter -o ../series base`,
  );
  const git = (command) => printed(join(sides, "repo"), `git ${command}`);

  it.each([
    ["diff -ruN", () => diff],
    ["CRLF", () => diff.replaceAll("\n", "\r\n")],
    ["PowerShell", () => utf16(git("diff base").replaceAll("\n", "\r\n"))],
    ["spaces after its context", () => diff.replace(/^ .*/gm, "$& ")],
    ["offsets", () => diff.replace(/^@@ -18,/gm, "@@ -9,")],
    ["git diff", () => git("diff base")],
    ["-p0", () => git("diff --no-prefix base")],
    [
      "a repository with xv6 in a folder",
      () => git("diff --no-renames --src-prefix=a/hw/ --dst-prefix=b/hw/ base"),
    ],
    ["one mailbox", () => git("format-patch --stdout base")],
  ])("applies: %s", async (_, make) => {
    await expectFiles(saved("work.txt", make()), own);
  });

  it("may compare single files, but never takes another folder's file for the base's", async () => {
    const single = printed(
      sides,
      "cp old/kernel/proc.c proc.c.orig; cp deep/new/kernel/proc.c .; diff -u proc.c.orig proc.c",
    );
    const stray = "--- a/attic/pipe.c\n+++ /dev/null\n@@ -1 +0,0 @@\n-a\n";
    await expectFiles(saved("a.diff", single + stray), { ...BASE, "kernel/proc.c": own["kernel/proc.c"] });
  });

  it("may be a series in a folder or an archive, which is no class", async () => {
    printed(sides, "tar czf series.tgz series");
    for (const path of ["series", "series.tgz"].map((name) => join(sides, name))) {
      expect(await submissionsIn(path)).toEqual([path]);
      await expectFiles(path, own);
    }
  });

  it("needs the new files that diff -ru only mentions", async () => {
    const partial = printed(write({ ...under("a", BASE), ...under("b", WHOLE) }), "diff -ru a b");
    expect(await refusal(saved("a.patch", partial), { base })).toContain(
      "new file thread.c but does not hold it",
    );
    const added = Object.fromEntries(Object.entries(CHANGES).filter(([path]) => !(path in BASE)));
    await expectFiles(write({ "a.patch": partial, ...added }), WHOLE);
  });

  it.each([
    [
      diff.replace(" int kernel_proc_c19;", " int other;"),
      "hunk 2 of kernel/proc.c, at line 18, does not apply",
    ],
    ["--- a/vm.c\n+++ b/vm.c\n@@ -1 +1 @@\n-a\n+b\n", "changes vm.c, which --base does not have"],
    [`${diff}--- /dev/null\n+++ deep/new/../../x.c\n@@ -0,0 +1 @@\n+b\n`, "leads out of its folder"],
    ["--- a/x.c\n+++ b/x.c\n@@ -1,5 +1,5 @@\n-a\n", "is a damaged patch"],
    ["1c1\n< a\n---\n> b\n", "holds no unified diff"],
  ])("says what is wrong (%#)", async (text, message) => {
    expect(await refusal(saved("a.patch", text), { base })).toContain(message);
  });
});

describe("a bulk download", () => {
  const membersOf = async (path, options) =>
    (await submissionsIn(path, options)).map((each) => relative(path, each));
  const forms = [
    ["folder", (files) => write(files)],
    ["zip", async (files) => saved("class.zip", await zip(files))],
    ["tar.gz", async (files) => saved("class.tar.gz", await tgz(files))],
  ];

  it.each(forms)("from Canvas, as a %s, loses nobody", async (_, pack) => {
    const path = await pack({
      "zoe_9_90_work.zip": whole,
      "zoe_9_91_report.pdf": PDF,
      "bob_LATE_2_20_work.rar": RAR,
      "cy_3_30_report.pdf": PDF,
      "di_4_40_cut.zip": whole.subarray(0, 300),
      ...renamed(flat, (name) => `al_1_10_${name.replace("proc.c", "proc-1.c")}`),
      "__MACOSX/._zoe_9_90_work.zip": "x",
      "index.html": "",
    });
    const members = ["al_1", "bob_LATE_2_20_work.rar", "cy_3", "di_4_40_cut.zip", "zoe_9_90_work.zip"];
    expect(await membersOf(path)).toEqual(members);
    const [al, bob, cy, di, zoe] = members.map((name) => join(path, name));
    expect(await refusal(bob)).toBe(`${bob} is a RAR archive: only zip, tar and tar.gz can be read`);
    expect(await refusal(cy)).toContain("no code, only report.pdf");
    expect(await refusal(di)).toContain("is damaged");
    await Promise.all([zoe, al].map((member) => expectFiles(member, WHOLE)));
    expect(await refusal(join(path, "nobody.zip"))).toContain("no such folder or file");
  });

  it.each(forms)("with a folder for each student, as a %s", async (_, pack) => {
    const path = await pack(
      under("course", {
        "علی/a.zip": whole,
        "علی/r.pdf": PDF,
        "bo/b.tgz": await tgz(flat),
        "cy/r.pdf": PDF,
        ...under("di", WHOLE),
      }),
    );
    expect(await membersOf(path)).toEqual(["course/bo", "course/cy", "course/di", "course/علی"]);
    for (const name of ["علی", "di", "bo"]) await expectFiles(join(path, "course", name), WHOLE);
  });

  it("may be an archive of students' trees, and may have the base beside it", async () => {
    const trees = await zip({ ...under("al", WHOLE), ...under("bo", CHANGES) });
    expect(await membersOf(saved("class.zip", trees))).toEqual(["al", "bo"]);
    const folder = write({
      "al.zip": whole,
      "al.pdf": PDF,
      "bo.patch": "",
      "cy.pdf": PDF,
      "given.zip": whole,
    });
    expect(await membersOf(folder, { base: join(folder, "given.zip") })).toEqual([
      "al.zip",
      "bo.patch",
      "cy.pdf",
    ]);
  });

  it.each([
    [{ ...WHOLE, "al.zip": whole, "bo.zip": whole }, []],
    [{ ...under("given", BASE), ...under("ours", WHOLE) }, ["given"]],
    [{ ...under("ours", WHOLE), "ours.zip": whole }, ["ours.zip"]],
    [{ "code.zip": whole, "screenshots.rar": RAR }, ["screenshots.rar"]],
  ])("is not one student's work (%#)", async (files, otherRoots) => {
    for (const path of [write(files), saved("one.zip", await zip(files))]) {
      expect(await submissionsIn(path)).toEqual([path]);
      expect(await expectFiles(path, WHOLE)).toMatchObject({ otherRoots });
    }
  });

  it.each([
    ["utf8", "علی رضایی", "Müller"],
    ["cp1256", "علي رضايي", "پگاه احمدي"],
    ["cp720", "علي رضايي", "مريم احمدي"],
    ["cp866", "Иванов", "Петрова"],
    ["cp1251", "Иванов", "Петрова"],
    ["gbk", "张三", "欧阳修"],
    ["cp949", "김민수", "홍길동"],
    ["shift_jis", "田中表", "佐藤"],
    ["cp437", "Müller", "José"],
  ])("has names in %s", async (codePage, ...students) => {
    const names = students.map((name) => `${name}.zip`).sort();
    const path = saved("class.zip", await rawZip(names.map((name) => [iconv.encode(name, codePage), whole])));
    expect(await membersOf(path)).toEqual(names);
    await expectFiles(join(path, names[0]), WHOLE);
  });

  it("keeps two students of one name, and charges a bad name to its sender", async () => {
    const entries = [
      ["same.zip", whole],
      ["same.zip", whole],
      ["eve/../../x.c", ""],
    ];
    const path = saved("class.zip", await rawZip(entries.map(([name, data]) => [Buffer.from(name), data])));
    expect(await membersOf(path)).toEqual(["eve", "same (2).zip", "same.zip"]);
    expect(await refusal(join(path, "eve"))).toContain("leads out of its folder");
    await expectFiles(join(path, "same (2).zip"), WHOLE);
  });
});

describe("an untrusted archive", () => {
  /** Changes a field in the central record of kernel/proc.c. */
  const forged = (at, value, bytes = 4) => {
    const copy = Buffer.from(whole);
    copy.writeUIntLE(value, copy.lastIndexOf("kernel/proc.c") - 46 + at, bytes);
    return copy;
  };
  const claiming = (size) => {
    const archive = tar.pack();
    archive.entry({ name: "zeros", size });
    return new Promise((resolve) => archive.once("data", (header) => resolve(gzipSync(header))));
  };
  const nested = async (depth) => (depth === 0 ? whole : zip({ "inner.zip": await nested(depth - 1) }));

  it.each([
    ["is a 7z archive", () => Buffer.from("377abcaf271c0004", "hex")],
    ["is an xz archive", () => Buffer.from("fd377a585a000004", "hex")],
    ["is an empty file", () => ""],
    ["is damaged", () => "<html>Please log in</html>"],
    ["is damaged", async () => (await tgz(WHOLE)).subarray(0, 200)],
    ["is encrypted", () => forged(8, 1, 2)],
    ["other than Deflate", () => forged(10, 14, 2)],
    ["checksum is wrong", () => forged(16, 1)],
    ["larger than its header says", () => forged(24, 5)],
    ["too large for an xv6 tree", () => forged(24, 200 << 20)],
    ["unpacks to over 1 GiB", () => forged(24, 2 ** 31)],
    ["overlaps another entry", () => forged(42, 0)],
    ["unpacks to over 1024 MiB", () => claiming(2 ** 32)],
    ["belong to no file", () => gzipSync(Buffer.alloc(17 << 20))],
    ["nested too deeply", () => nested(4)],
    ["leads out of its folder", () => tarOf({ ...WHOLE, "../x.c": "" })],
    ["too long a name", () => tarOf({ ...WHOLE, ["x".repeat(300)]: "" })],
    ["both as a file and as a folder", () => tarOf({ ...WHOLE, "Makefile/x.c": "" })],
    [
      "sparse file",
      () => tarOf({ ...WHOLE, x: { type: "file", size: 0, pax: { "GNU.sparse.name": "x.c" } } }),
    ],
  ])("%s", async (message, make) => {
    expect(await refusal(saved("a.zip", await make()))).toContain(message);
  });

  it.each([
    ["over 250000 files", "x.c", 250_001],
    ["over 1000000 files", "__MACOSX/x", 1_000_001],
    ["names come to over 32 MiB", "x".repeat(1 << 10), (32 << 10) + 1],
  ])("is refused as soon as it has %s", async (message, name, most) => {
    let read = 0;
    async function* headers() {
      while (read++ < 2 * most) yield { name, target: "" };
    }
    await expect(listingOf("a.tar", 1, headers())).rejects.toThrow(message);
    expect(read).toBe(most);
  });

  it("may not be a patch of any size", async () => {
    const path = saved("a.patch", `--- a/x.c\n+++ b/x.c\n@@ -1 +1 @@\n-a\n+${"b".repeat(32 << 20)}\n`);
    expect(await refusal(path, { base })).toContain("over 32 MiB of patches");
  });

  it("has its links followed only within the tree", async () => {
    const link = (linkname, type = "symlink") => ({ type, linkname });
    const archive = await tarOf({
      secret: "marks",
      ...under("xv6", WHOLE),
      "xv6/out.c": link("../secret"),
      "xv6/absolute.c": link(join(base, "Makefile")),
      "xv6/hard.c": link(join(base, "Makefile"), "link"),
      "xv6/loop": link("."),
      "xv6/fifo.c": { type: "fifo" },
      "xv6/t": link("tools"),
      "xv6/sh.c": link("xv6/user/sh.c", "link"),
    });
    const linked = { "t/mkfs.c": WHOLE["tools/mkfs.c"], "sh.c": WHOLE["user/sh.c"] };
    await expectFiles(saved("a.tar", archive), { ...WHOLE, ...linked });
  });

  it("has no product unpacked", async () => {
    const archive = await zip({ ...WHOLE, "fs.img": lines("block") }, { compress: false });
    archive[archive.indexOf("block")] ^= 1;
    await expectFiles(saved("a.zip", archive), WHOLE);
  });
});

describe("a folder", () => {
  it("may have links that double thirty times, and FIFOs", async () => {
    const dir = write(WHOLE);
    for (let i = 0; i < 30; i++) {
      mkdirSync(join(dir, `d${i}`));
      for (const name of ["a", "b"]) symlinkSync(`../d${i + 1}`, join(dir, `d${i}`, name));
    }
    printed(dir, "mkfifo GNUmakefile pipe.zip");
    expect(await submissionsIn(dir)).toEqual([dir]);
    await expectFiles(dir, WHOLE);
    expect(readFiles(dir).size).toBe(Object.keys(WHOLE).length);
    expect(await refusal(join(dir, "pipe.zip"))).toContain("a pipe or a device");
  });

  it("may have an image of 135 MB, but not of any size", async () => {
    const dir = write({ "xv6.img": "boot", "fs.img": "files" });
    truncateSync(join(dir, "fs.img"), 135e6);
    const { files } = await readSubmission(dir, { build: false });
    for (const image of [files.get("fs.img"), readFiles(dir).get("fs.img"), readOutput(dir, "fs.img")])
      expect([image.length, image.toString("latin1", 0, 6)]).toEqual([135e6, "files\0"]);
    truncateSync(join(dir, "fs.img"), 300e6);
    expect(() => readFiles(dir)).toThrow(/^fs.img is too large: over 256 MiB$/);
    expect(await refusal(dir, { build: false })).toContain("is too large");
  });
});
