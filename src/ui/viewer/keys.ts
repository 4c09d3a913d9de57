// What each key does. A key is one character, or a name such as "up" or "ctrl-d".
import { pageLines } from "./draw/pages.ts";
import { scrollRange } from "./draw/panes.ts";
import { visibleRows } from "./layout.ts";
import { goBack, goTo, moveFrame, nextValue, step, toLastWrite, toMark, toSwitch, zoomBy } from "./moves.ts";
import { after, before, type Direction } from "./rows/row.ts";
import { search } from "./search.ts";
import { PANES, type State } from "./state.ts";
import type { Scene } from "./viewport.ts";
import type { Work } from "./work.ts";

type Action = (scene: Scene, state: State) => State | Work<State>;

const LONGEST_QUERY = 200;

const byScreens =
  (direction: Direction, share: number): Action =>
  (scene, state) =>
    step(scene, state, direction, Math.max(Math.floor(visibleRows(scene.size) * share), 1));

const showPane = (state: State, index: number): State => ({
  ...state,
  pane: PANES.at(index % PANES.length)!,
  scroll: 0,
});

function* scrollPane(scene: Scene, state: State, by: number): Work<State> {
  const [least, most] = scrollRange(scene, state, yield* scene.recording.detailOf(state.row));
  return { ...state, scroll: Math.min(Math.max(state.scroll + by, least), most) };
}

const BINDINGS: [keys: string, action: Action][] = [
  ["down j", (scene, state) => step(scene, state, 1)],
  ["up k", (scene, state) => step(scene, state, -1)],
  ["pagedown space ctrl-f", byScreens(1, 1)],
  ["pageup ctrl-b", byScreens(-1, 1)],
  ["ctrl-d", byScreens(1, 0.5)],
  ["ctrl-u", byScreens(-1, 0.5)],
  ["home g", (scene, state) => goTo(scene, state, before(scene.recording.player.start))],
  ["end G f", (scene, state) => goTo(scene, state, after(scene.recording.player.end))],
  ["right l + = enter", (scene, state) => zoomBy(scene, state, 1)],
  ["left h -", (scene, state) => zoomBy(scene, state, -1)],
  ["]", (scene, state) => toSwitch(scene, state, 1)],
  ["[", (scene, state) => toSwitch(scene, state, -1)],
  ["m", (scene, state) => toMark(scene, state, 1)],
  ["M", (scene, state) => toMark(scene, state, -1)],
  ["w", toLastWrite],
  ["v", nextValue],
  ["b backspace ctrl-o", (_, state) => goBack(state)],
  ["/", (_, state) => ({ ...state, prompt: "" })],
  ["n", (scene, state) => search(scene, state, 1)],
  ["N", (scene, state) => search(scene, state, -1)],
  ["c", (_, state) => ({ ...state, lanes: state.lanes === "cpu" ? "thread" : "cpu" })],
  ["tab", (_, state) => showPane(state, PANES.indexOf(state.pane) + 1)],
  ["shift-tab", (_, state) => showPane(state, PANES.indexOf(state.pane) - 1)],
  ...PANES.map((_pane, i): [string, Action] => [`${i + 1}`, (_, state) => showPane(state, i)]),
  ["J", (scene, state) => scrollPane(scene, state, 1)],
  ["K", (scene, state) => scrollPane(scene, state, -1)],
  ["u", (scene, state) => moveFrame(scene, state, 1)],
  ["d", (scene, state) => moveFrame(scene, state, -1)],
  ["e", (_, state) => ({ ...state, page: { name: "finding", scroll: 0 } })],
  ["?", (_, state) => ({ ...state, page: { name: "help", scroll: 0 } })],
  ["q", (_, state) => ({ ...state, isDone: true })],
];

const ACTIONS = new Map(
  BINDINGS.flatMap(([keys, action]) => keys.split(" ").map((key) => [key, action] as const)),
);

function* pressAtPrompt(scene: Scene, state: State, prompt: string, key: string): Work<State> {
  const closed = { ...state, prompt: undefined };
  if (key === "enter") return yield* search(scene, { ...closed, query: prompt.trim() || state.query }, 1);
  if (key === "escape" || (key === "backspace" && prompt === "")) return closed;
  if (key === "backspace") return { ...state, prompt: [...prompt].slice(0, -1).join("") };
  if (key === "ctrl-u") return { ...state, prompt: "" };
  const character = key === "space" ? " " : [...key].length === 1 ? key : "";
  return prompt.length < LONGEST_QUERY ? { ...state, prompt: prompt + character } : state;
}

/** The keys that scroll do so, and any other closes the page. */
function pressOnPage(scene: Scene, state: State, page: NonNullable<State["page"]>, key: string): State {
  const height = scene.size.rows - 1;
  const distances = { down: 1, j: 1, up: -1, k: -1, pagedown: height, space: height, pageup: -height };
  const by = new Map(Object.entries(distances)).get(key);
  if (by === undefined) return { ...state, page: undefined };
  const most = pageLines(scene, page.name).length - height;
  return { ...state, page: { ...page, scroll: Math.max(Math.min(page.scroll + by, most), 0) } };
}

export function* press(scene: Scene, previous: State, key: string): Work<State> {
  const state = { ...previous, message: undefined };
  if (key === "ctrl-c") return { ...state, isDone: true };
  if (state.prompt !== undefined) return yield* pressAtPrompt(scene, state, state.prompt, key);
  if (state.page) return pressOnPage(scene, state, state.page, key);
  const next = ACTIONS.get(key)?.(scene, state) ?? state;
  return Symbol.iterator in next ? yield* next : next;
}
