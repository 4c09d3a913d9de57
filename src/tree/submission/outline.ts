import { LANDMARK_BYTES, landmarkKind, type Outline, signsIn } from "../discover.ts";
import type { Listing } from "../listing.ts";
import { frontToBack, startOf } from "./bytes.ts";

const MOST_READ = 20_000;

/** Reads the few files by which trees are found. A link to a tree is not a second tree. */
export async function outlineOf({ files }: Listing, signal?: AbortSignal): Promise<Outline> {
  const outline: Outline = new Map();
  const landmarks = [...files].filter(
    ([path, { target = path }]) => landmarkKind(path) && target.startsWith(path.replace(/[^/]*$/, "")),
  );
  for (const [path, entry] of frontToBack(landmarks.slice(0, MOST_READ))) {
    signal?.throwIfAborted();
    outline.set(
      path,
      landmarkKind(path) === "text" ? signsIn(path, await startOf(entry, LANDMARK_BYTES)) : [],
    );
  }
  return outline;
}
