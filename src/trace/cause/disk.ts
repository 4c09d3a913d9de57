// The system call since which the disk has had its flaw.
import { startOf } from "../../detect/blame.ts";
import { mayWriteDisk } from "../../names.ts";
import type { Call } from "../timeline/timeline.ts";
import type { Explanation, Inquiry } from "./inquiry.ts";

const spelled = ({ name, strings }: Call): string => {
  const paths = strings.flatMap((path) => (path === undefined ? [] : JSON.stringify(path)));
  return paths.length > 0 && name !== "write" ? `${name}(${paths.join(", ")})` : name;
};

/** Calls that overlap are committed together, so the one that ends last need not be the one that did the damage. */
function isAlone(call: Call, calls: Call[]): boolean {
  const isRival = ({ name, isConsole }: Call): boolean =>
    name !== call.name && !isConsole && mayWriteDisk(name);
  const overlaps = ({ from, to = Infinity }: Call): boolean => from < call.to! && call.from < to;
  return !calls.some((other) => isRival(other) && overlaps(other));
}

export function damagingCall({ guest, timeline, player, finding }: Inquiry): Explanation | undefined {
  const { fileSystem, image } = guest.disk;
  if (typeof fileSystem === "string") return undefined;
  const isFlawedAt = (at: number): boolean => {
    player.seek(at);
    return fileSystem.flawsIn(image, true).some(({ kind }) => kind === finding.flaw);
  };
  const ended = timeline.survey.calls.filter(({ to, isConsole }) => to !== undefined && !isConsole);
  const calls = ended.toSorted((a, b) => a.to! - b.to!);
  const lastWhole = [player.start, ...calls.map(({ to }) => to!)].map(isFlawedAt).lastIndexOf(false);
  const call = lastWhole < 0 ? undefined : calls.at(lastWhole);
  if (!call || !isAlone(call, timeline.survey.calls)) return undefined;
  // A file that is open may rightly have no links, so the call that removed it is no suspect.
  const place = finding.flaw !== "unfreed-inode" && startOf(guest, guest.calls.handlerOf(call)?.address);
  if (!place) return undefined;
  return {
    kind: "damage",
    message: `The disk was whole until ${timeline.nameOf(call.thread)} called ${spelled(call)}, and never was again.`,
    place,
    sides: [],
  };
}
