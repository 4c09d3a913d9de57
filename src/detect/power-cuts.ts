// Cuts the power between each two writes to the disk, has a second machine boot from what is there, and checks that.
import type { FileSystem } from "../formats/fs/file-system.ts";
import type { Flaw } from "../formats/fs/flaws.ts";
import { InodeType } from "../formats/fs/volume.ts";
import { stackOfCpu } from "../guest/call-stack.ts";
import type { Changes } from "../guest/disk.ts";
import type { Guest } from "../guest/guest.ts";
import { openInodes } from "../guest/open-files.ts";
import type { SystemCall } from "../guest/system-calls.ts";
import { SECTOR_SIZE } from "../machine/layout.ts";
import { hashText } from "../machine/ledger.ts";
import { isDiskPlumbingFile, waitsForChild } from "../names.ts";
import { CallSteps } from "./call-steps.ts";
import type { Detector, Report, Side, Watch } from "./detector.ts";
import { fileSystemOf, otherFlaws, perDisk, withoutSwap } from "./disk-flaws.ts";
import { listed } from "./wording.ts";

export interface Recovery {
  /** A live view, good until the next recovery. */
  image: Uint8Array;
  /** The first sector of each write that the kernel made. */
  writes: number[];
  /** Why the kernel did not come up, as a clause, and where. */
  failure?: Side;
}

/** Boots the kernel on a disk. It may stop at the first program, if `isWhole` holds of the disk by then. */
export type Reboot = (changes: Changes, isWhole: (image: Uint8Array) => boolean) => Recovery;

/** What a disk comes to, once the kernel has recovered. */
interface Outcome extends Omit<Recovery, "image"> {
  flaws: Flaw[];
  /** A line for each file that differs from the first disk's, with its digest and then its path. */
  files: string;
}

const ORDER_ADVICE =
  "Whatever a call changes must go through the log, within one operation. A commit writes the log's blocks, then its header, then the blocks' homes, and only then clears the header; a boot finishes what it finds committed.";
const WHOLE_ADVICE =
  "Whatever a call changes must go through the log, within one operation: look for a block that is written straight to its home, or an operation that ends midway.";
const KNOWN_LEAK =
  "a power cut can leave an inode with no links allocated for good, as it does in stock xv6 while a file is open and unlinked";

function outcomeOf(
  guest: Guest,
  fileSystem: FileSystem,
  reboot: Reboot,
  first: Map<string, string>,
): Outcome {
  const flawsIn = (image: Uint8Array): Flaw[] => withoutSwap(guest, fileSystem.flawsIn(image, false));
  const isWhole = (image: Uint8Array): boolean =>
    flawsIn(image).every(({ kind }) => kind === "unfreed-inode");
  const { image, writes, failure } = reboot(guest.disk.changes, isWhole);
  const now = fileSystem.filesIn(image);
  const changed = [...new Set([...first.keys(), ...now.keys()])].filter(
    (path) => first.get(path) !== now.get(path),
  );
  const files = changed.sort().map((path) => `${now.get(path) ?? "-"} ${JSON.stringify(path)}`);
  return { writes, failure, flaws: flawsIn(image), files: files.join("\n") };
}

/** Only a lone `unlink` of a file that nobody has open must free it in the same step. */
function mayBeInUse(guest: Guest, { kind, inode }: Flaw): boolean {
  if (kind !== "unfreed-inode") return false;
  const live = guest.command.slots().filter((slot) => guest.threads!.isLive(slot));
  const calls = live.flatMap((slot) => guest.callOf(slot)?.name ?? []).filter((name) => !waitsForChild(name));
  if (calls.join() !== "unlink" || inode!.type !== InodeType.file) return true;
  return openInodes(guest)?.includes(inode!.number) ?? true;
}

/** The write that was the last before the cut is blamed on whoever asked the driver for it. */
function atWrite(guest: Guest): Pick<Report, "stack" | "place" | "flaw"> {
  const stack = stackOfCpu(guest);
  const place = stack.find(({ file, user }) => !user && file !== null && !isDiskPlumbingFile(file));
  return { stack, place, flaw: "power-cut" };
}

function describeDamage(
  guest: Guest,
  blockOf: (sector: number) => number,
  sector: number,
  outcome: Outcome,
): Report {
  const { failure, flaws, writes } = outcome;
  const cut = `The power was cut just after a write to block ${blockOf(sector)}`;
  const wrote =
    writes.length === 0
      ? "nothing"
      : `to ${writes.length === 1 ? "block" : "blocks"} ${listed([...new Set(writes.map(blockOf))].map(String))}`;
  const recovered = { message: `On booting again, the kernel wrote ${wrote}.`, stack: [] };
  return {
    ...atWrite(guest),
    message: failure
      ? `${cut}, and the kernel does not boot from that disk.`
      : `${cut}, and once the kernel has recovered, ${flaws[0].text}.`,
    advice: ORDER_ADVICE,
    sides: failure ? [recovered, failure] : [recovered, ...otherFlaws(flaws)],
  };
}

function describeHalfDone(
  guest: Guest,
  block: number,
  calls: SystemCall[],
  before: string,
  after: string,
): Report {
  const [earlier, later] = [before.split("\n"), after.split("\n")];
  const differing = [
    ...earlier.filter((line) => !later.includes(line)),
    ...later.filter((line) => !earlier.includes(line)),
  ];
  const paths = new Set(
    differing.filter(Boolean).map((line) => JSON.parse(line.slice(line.indexOf(" "))) as string),
  );
  const names = [...new Set(calls.map(({ name }) => name))].join(" or ");
  return {
    ...atWrite(guest),
    message: `A power cut just before this write to block ${block} leaves ${names} half done: part of it survives, and the rest of its change to ${listed([...paths])} is lost.`,
    advice: WHOLE_ADVICE,
  };
}

function attach(watch: Watch<"fs-corrupt">, reboot: Reboot): void {
  const { guest } = watch;
  const { disk, command, machine, system } = guest;
  const fileSystem = fileSystemOf(watch);
  if (!fileSystem) return watch.leaveUnchecked("no power was cut, since the disk cannot be checked");
  const blockOf = (sector: number): number => Math.floor((sector * SECTOR_SIZE) / fileSystem.blockSize);
  const first = fileSystem.filesIn(system.fileDisk);
  const outcomeNow = perDisk(guest, () => outcomeOf(guest, fileSystem, reboot, first));
  const steps = new CallSteps(guest);
  const files = machine.ledger.cell<string>("", hashText);
  /** The inodes that have rightly been seen with no links, as a list. */
  const excused = machine.ledger.cell<string>("", hashText);

  watch.onCommand(() => (files.value = outcomeNow().files));
  disk.onWrite.push((sector) => {
    if (!command.hasBegun || watch.isExplained("fs-corrupt")) return;
    const outcome = outcomeNow();
    const isExcused = (flaw: Flaw): boolean =>
      flaw.kind === "unfreed-inode" &&
      (excused.value.split(",").includes(`${flaw.inode!.number}`) || mayBeInUse(guest, flaw));
    const flaws = outcome.flaws.filter((flaw) => !isExcused(flaw));
    if (outcome.failure || flaws.length > 0)
      return watch.report("fs-corrupt", () => describeDamage(guest, blockOf, sector, { ...outcome, flaws }));
    excused.value = outcome.flaws.map(({ inode }) => inode!.number).join();
    if (outcome.flaws.length > 0) watch.warn({ kind: "crash-leak", message: KNOWN_LEAK });

    const before = files.value;
    files.value = outcome.files;
    const suspects = before === outcome.files ? [] : steps.step();
    if (suspects.length > 0)
      watch.report("fs-corrupt", () =>
        describeHalfDone(guest, blockOf(sector), suspects, before, outcome.files),
      );
  });
}

/** Only a session that is asked for power cuts has it. */
export const powerCuts = (reboot: Reboot): Detector<"fs-corrupt"> => ({
  kinds: ["fs-corrupt"],
  attach: (watch) => attach(watch, reboot),
});
