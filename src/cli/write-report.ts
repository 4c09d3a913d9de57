import { randomUUID } from "node:crypto";
import { chmodSync, lstatSync, realpathSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";

/** A file may be writable where it cannot be replaced: in a folder that is not, or as a container's mount. */
const CANNOT_REPLACE = ["EACCES", "EPERM", "EROFS", "EBUSY"];

/** Whether what is written there goes to a reader, and cannot be taken back. /dev/stdout may lead to a plain file. */
export function isStream(file: string): boolean {
  const isDescriptor = /^\/(dev\/(std(out|err)$|fd\/)|proc\/)/.test(resolve(file));
  return isDescriptor || statSync(file, { throwIfNoEntry: false })?.isFile() === false;
}

/** A kill or a full disk leaves the old report whole, and never half of the new one. */
export function writeReport(file: string, text: string): void {
  // Opening it again would fail for a socket, and wipe what was printed to a file.
  if (file === "/dev/stdout") return void process.stdout.write(text);
  const old = statSync(file, { throwIfNoEntry: false });
  const isLinked = old ? old.nlink > 1 : lstatSync(file, { throwIfNoEntry: false }) !== undefined;
  if (isStream(file) || isLinked) return writeFileSync(file, text);
  const target = old ? realpathSync(file) : file;
  const draft = join(dirname(target), `.${randomUUID()}.tmp`);
  try {
    writeFileSync(draft, text, { flag: "wx", mode: old?.mode });
    if (old) chmodSync(draft, old.mode);
    renameSync(draft, target);
  } catch (error) {
    rmSync(draft, { force: true });
    if (!CANNOT_REPLACE.includes((error as NodeJS.ErrnoException).code ?? "")) throw error;
    writeFileSync(file, text);
  }
}
