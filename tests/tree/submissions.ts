// Tiny trees, and the forms in which they are handed in.
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { gzipSync } from "node:zlib";
import tar from "tar-stream";
import { expect } from "vitest";
import yazl from "yazl";
import { UserError } from "../../src/errors.ts";
import { readSubmission } from "../../src/tree/submission/read.ts";
import { write } from "./fixtures.ts";

export const lines = (word, count = 20) =>
  Array.from({ length: count }, (_, i) => `int ${word}${i};\n`).join("");

const NAMES =
  `kernel/bootasm.S kernel/swtch.S kernel/pipe.c kernel/ide.c kernel/proc.c kernel/string.c tools/mkfs.c
  include/types.h include/syscall.h user/sh.c user/cat.c user/string.c user/user.h`.split(/\s+/);

export const BASE = {
  Makefile: "xv6.img: kernel/proc.o\nfs.img:\n",
  ...Object.fromEntries(NAMES.map((path) => [path, lines(path.replace(/\W/g, "_"))])),
};
export const CHANGES = {
  Makefile: "xv6.img: kernel/proc.o kernel/thread.o\nfs.img:\n",
  "kernel/proc.c": `int first;\n${BASE["kernel/proc.c"]}int last;\n`,
  "kernel/thread.c": '#include "thread.h"\n',
  "kernel/thread.h": "int clone;\n",
  "include/syscall.h": `${BASE["include/syscall.h"]}#define SYS_clone 22\n`,
  "user/string.c": `${BASE["user/string.c"]}int more;\n`,
  "user/demo.c": '#include "user.h"\n',
};
export const WHOLE = { ...BASE, ...CHANGES };
export const base = write(BASE);

export const renamed = (files, rename) =>
  Object.fromEntries(Object.entries(files).map(([path, content]) => [rename(path), content]));
export const under = (folder, files) => renamed(files, (path) => `${folder}/${path}`);

export function zip(files, options = {}) {
  const archive = new yazl.ZipFile();
  for (const [path, content] of Object.entries(files)) archive.addBuffer(Buffer.from(content), path, options);
  archive.end();
  return buffer(archive.outputStream);
}

/** A zip with names that yazl would refuse: any bytes, and no flag for UTF-8. */
export async function rawZip(entries) {
  const standIn = ([name], i) => `#${i}`.padEnd(name.length, "~");
  const archive = await zip(Object.fromEntries(entries.map((entry, i) => [standIn(entry, i), entry[1]])));
  entries.forEach((entry, i) => {
    const [local, central] = [archive.indexOf(standIn(entry, i)), archive.lastIndexOf(standIn(entry, i))];
    for (const at of [local, central]) entry[0].copy(archive, at);
    archive[local - 23] = archive[central - 37] = 0;
  });
  return archive;
}

/** A value is a file's content, or a header. */
export function tarOf(files) {
  const archive = tar.pack();
  for (const [name, value] of Object.entries(files)) {
    if (value.type) archive.entry({ name, ...value }, "");
    else archive.entry({ name }, value);
  }
  archive.finalize();
  return buffer(archive);
}

export const tgz = async (files) => gzipSync(await tarOf(files));
export const saved = (name, content) => join(write({ [name]: content }), name);

/** What a command prints, even if it is diff and so exits with 1. */
export function printed(cwd, script) {
  const env = { PATH: process.env.PATH, GIT_CONFIG_NOSYSTEM: "1", HOME: cwd };
  const git = 'git() { command git -c user.name=A -c user.email=a@example.org "$@"; }';
  return execFileSync("sh", ["-c", `${git}\n${script}; true`], { cwd, env, encoding: "utf8", stdio: "pipe" });
}

/** In order, since the key in the build cache depends on it. */
export async function expectFiles(path, files, options = { base }) {
  const submission = await readSubmission(path, options);
  const texts = [...submission.files].map(([name, content]) => [name, content.toString()]);
  expect(texts).toEqual(Object.entries(files).sort(([a], [b]) => (a < b ? -1 : 1)));
  return submission;
}

export async function refusal(path, options = {}) {
  const error = await readSubmission(path, options).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(UserError);
  return error.message;
}
