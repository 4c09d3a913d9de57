// Canvas puts a whole class in one folder, and tells the students apart by a prefix on each file.
import type { Listing } from "../listing.ts";

const PREFIX = /^([^_/]+)_(?:LATE_|late_)?(\d+)_\d+_(?=[^/]+$)/;

/** The student's name and number, as in `alice_1234`, if this is named as Canvas names a file. */
export function canvasOwner(name: string): string | undefined {
  return PREFIX.exec(name)?.slice(1).join("_");
}

/** One student's loose files, under the names that they gave them. A file sent again has `-1` added. */
export function canvasFiles(listing: Listing, owner: string): Listing {
  const own = [...listing.files].filter(([name]) => canvasOwner(name) === owner);
  own.sort(([a], [b]) => a.localeCompare(b, "en", { numeric: true }));
  const files = own.map(
    ([name, entry]) => [name.replace(PREFIX, "").replace(/-\d(?=(\.\w+)?$)/, ""), entry] as const,
  );
  return { ...listing, name: `${listing.name}/${owner}`, files: new Map(files), folders: new Set() };
}
