// Searching: for text in the rows, or for the times when a function or a line runs.
import { posix } from "node:path";
import { findPlace, type Breakpoint } from "../../trace/timeline/find.ts";
import { closestPath } from "../../formats/sources.ts";
import { goTo, jump, say } from "./moves.ts";
import type { Recording } from "./recording.ts";
import {
  after,
  before,
  compare,
  isFine,
  ZOOMS,
  type Direction,
  type Position,
  type Row,
  type Zoom,
} from "./rows/row.ts";
import type { State } from "./state.ts";
import type { Scene } from "./viewport.ts";
import { scan, type Work } from "./work.ts";

const BATCH = 50;

/** Where a function begins, or a FILE:LINE, in the kernel and in the program. */
function placesNamed({ player: { guest } }: Recording, query: string): Breakpoint[] {
  const [, file, line] = /^(.+):(\d+)$/.exec(query) ?? [];
  return [guest.kernel, guest.commandProgram].flatMap((binary) => {
    if (!binary) return [];
    const [path, symbol] = [file && closestPath(binary.files(), file), binary.symbol(query)];
    const addresses = path ? binary.addressesOf(path, Number(line)) : symbol?.isCode ? [symbol.address] : [];
    return addresses.map((address) => ({ address, user: binary !== guest.kernel }));
  });
}

function* searchCode(scene: Scene, state: State, direction: Direction): Work<State | undefined> {
  const { recording } = scene;
  const { player } = recording;
  const places = placesNamed(recording, state.query);
  if (places.length === 0) return undefined;
  const { row, focus } = state;
  const starts = direction > 0 ? [Math.max(focus.at + 1, row.to ?? 0), player.start] : [focus.at, player.end];
  for (const from of starts) {
    const at = yield* scan(player, from, direction, (near, way, limit) =>
      findPlace(player, places, near, way, undefined, limit),
    );
    if (at === undefined) continue;
    const least = state.query.includes(":") ? "lines" : "functions";
    const zoom = ZOOMS.indexOf(state.zoom) > ZOOMS.indexOf(least) ? state.zoom : least;
    const found = yield* goTo(scene, state, after(at), zoom);
    return from === starts[0] ? found : say(found, wrapped(direction));
  }
  return say(state, `${state.query} does not run in this trace.`);
}

function* searchRows(scene: Scene, state: State, direction: Direction, zoom: Zoom): Work<State | undefined> {
  const { listings, player } = scene.recording;
  const query = state.query.toLowerCase();
  const matches = ({ text, place }: Row): boolean =>
    `${text} ${posix.basename(place?.file ?? "")}:${place?.line ?? ""}`.toLowerCase().includes(query);
  function* firstMatch(start: Position, stop?: Position): Work<Row | undefined> {
    for (let from = start; !stop || Math.sign(compare(from, stop)) !== direction;) {
      const rows = yield* listings[zoom].take(from, direction, BATCH);
      const found = rows.find(matches);
      if (found || rows.length < BATCH) return found;
      from = rows.at(-1)!;
      yield;
    }
    return undefined;
  }
  const ahead = yield* firstMatch(state.row);
  if (ahead) return jump(scene, state, ahead, zoom);
  const around = yield* firstMatch(direction > 0 ? before(player.start) : after(player.end), state.row);
  return around && say(jump(scene, state, around, zoom), wrapped(direction));
}

const wrapped = (direction: Direction): string =>
  `Found after going round to the ${direction > 0 ? "start" : "end"}.`;

/** Whichever way is cheaper at this zoom comes first. */
export function* search(scene: Scene, state: State, direction: Direction): Work<State> {
  const { zoom, query } = state;
  if (query === "") return say(state, "Press / to search.");
  const ways = isFine(zoom)
    ? [searchCode(scene, state, direction), searchRows(scene, state, direction, zoom)]
    : [
        searchRows(scene, state, direction, zoom),
        searchRows(scene, state, direction, "calls"),
        searchCode(scene, state, direction),
      ];
  for (const way of ways) {
    const found = yield* way;
    if (found) return found;
  }
  return say(state, `No row, function or FILE:LINE matches "${query}".`);
}
