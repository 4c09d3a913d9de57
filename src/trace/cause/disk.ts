// The system call since which the disk has had its flaw.
import { startOf } from "../../detect/blame.ts";
import { listed } from "../../detect/wording.ts";
import { mayWriteDisk } from "../../names.ts";
import type { Call } from "../timeline/timeline.ts";
import type { Explanation, Inquiry } from "./inquiry.ts";

function spelled({ name, strings }: Call): string {
  const paths = strings.flatMap((path) => (path === undefined ? [] : JSON.stringify(path)));
  return paths.length > 0 && name !== "write" ? `${name}(${paths.join(", ")})` : name;
}

/** Calls that overlap are committed together, so the one that ends last need not be the one that did the damage. */
function rivalsOf(call: Call, calls: Call[]): Call[] {
  const overlaps = ({ from, to = Infinity }: Call): boolean => from < call.to! && call.from < to;
  return calls.filter((other) => other.name !== call.name && mayWriteDisk(other.name) && overlaps(other));
}

export function damagingCall({ guest, timeline, player, finding }: Inquiry): Explanation | undefined {
  const { fileSystem, image } = guest.disk;
  // A file that is open may rightly have no links, so the call that removed it is no suspect.
  if (typeof fileSystem === "string" || finding.flaw === "unfreed-inode") return undefined;
  const isFlawedAt = (at: number): boolean => {
    player.seek(at);
    return fileSystem.flawsIn(image, true).some(({ kind }) => kind === finding.flaw);
  };
  const calls = timeline.survey.calls.filter(({ isConsole }) => !isConsole);
  const ended = calls.filter(({ to }) => to !== undefined).sort((a, b) => a.to! - b.to!);
  const lastWhole = [player.start, ...ended.map(({ to }) => to!)].map(isFlawedAt).lastIndexOf(false);
  const call = lastWhole < 0 ? undefined : ended.at(lastWhole);
  if (!call) return undefined;
  const rivals = rivalsOf(call, calls);
  const deeds = new Set(
    [...rivals, call].map((each) => `${timeline.nameOf(each.thread)} called ${spelled(each)}`),
  );
  return {
    kind: "damage",
    message: `The disk was whole until ${listed([...deeds])}, and never was again.`,
    place: rivals.length === 0 ? startOf(guest, guest.calls.handlerOf(call)?.address) : undefined,
    sides: [],
  };
}
