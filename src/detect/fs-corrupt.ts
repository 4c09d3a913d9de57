import type { FlawKind } from "../formats/fs/flaws.ts";
import { InodeType } from "../formats/fs/volume.ts";
import type { Detector } from "./detector.ts";
import { fileSystemOf, otherFlaws, perDisk, withoutSwap } from "./disk-flaws.ts";

const LOST_UPDATE = "and that each changed block reaches the log";

const ADVICE: Record<FlawKind, string> = {
  log: "Only one thread at a time may change the log's header, and no operation may outgrow the log.",
  directory: `Check that a directory stays locked from the look-up to the new entry, ${LOST_UPDATE}.`,
  "bad-block": `Check that a bit of the bitmap is tested and set under one hold of its buffer, ${LOST_UPDATE}.`,
  "unmarked-block": `Check that a file forgets each block that it frees, ${LOST_UPDATE}.`,
  "link-count": `Check that each entry that is made or removed changes the count, under the inode's lock, ${LOST_UPDATE}.`,
  "unnamed-inode": `Check that no entry is made in a directory that has been removed, or over another entry, ${LOST_UPDATE}.`,
  "unfreed-inode":
    "Whoever drops the last reference to an inode with no links must free it: look for a reference that is never dropped, or for two threads that each leave it to the other.",
  "lost-block": `Check that removing a file frees all of its blocks, index blocks too, ${LOST_UPDATE}.`,
};

/** Checks the disk at the end of a run that wrote to it. `power-cuts.ts` does so on the way. */
export const fsCorrupt: Detector<"fs-corrupt"> = {
  kinds: ["fs-corrupt"],
  attach(watch) {
    const { guest } = watch;
    const { disk, command, machine } = guest;
    const hasWritten = machine.ledger.cell<boolean>(false);
    disk.onWrite.push(() => (hasWritten.value ||= command.hasBegun));
    const flawsNow = perDisk(guest, () =>
      withoutSwap(guest, fileSystemOf(watch)?.flawsIn(disk.image, true) ?? []),
    );

    watch.onEnd((ending) => {
      if (ending !== "done" || !hasWritten.value) return;
      // The shell has the console open, and a thread that was never collected may have any file.
      const flaws = flawsNow().filter(
        ({ kind, inode }) =>
          kind !== "unfreed-inode" || (inode!.type !== InodeType.device && command.slots().length === 0),
      );
      if (flaws.length === 0) return;
      const [{ kind, text }] = flaws;
      watch.report("fs-corrupt", () => ({
        message: `The program has ended, and on the disk ${text}.`,
        advice: ADVICE[kind],
        flaw: kind,
        stack: [],
        sides: otherFlaws(flaws),
      }));
    });
  },
};
