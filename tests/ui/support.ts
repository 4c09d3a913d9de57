import { PLAIN } from "../../src/report/text.ts";
import type { Trace } from "../../src/trace/trace.ts";
import { paint } from "../../src/ui/viewer/draw/line.ts";
import { drawScreen } from "../../src/ui/viewer/draw/screen.ts";
import { press } from "../../src/ui/viewer/keys.ts";
import { Recording } from "../../src/ui/viewer/recording.ts";
import { openingState } from "../../src/ui/viewer/state.ts";
import { fillScreen } from "../../src/ui/viewer/viewport.ts";
import { complete } from "../../src/ui/viewer/work.ts";

const recordings = new Map<Trace, Recording>();

export function recordingOf(trace: Trace) {
  if (!recordings.has(trace)) recordings.set(trace, new Recording(trace));
  return recordings.get(trace)!;
}

/** The viewer with no terminal: keys in, and the text of each block out. */
export function viewerOf(trace: Trace, size = { columns: 160, rows: 50 }) {
  const recording = recordingOf(trace);
  const viewer = {
    recording,
    size,
    state: complete(openingState(recording)),
    press(...keys: string[]) {
      for (const key of keys) viewer.state = complete(press(viewer, viewer.state, key));
      return viewer;
    },
    search: (query: string) => viewer.press("/", ...query, "enter"),
    blocks() {
      const { state } = viewer;
      complete(fillScreen(viewer, state));
      return drawScreen({ ...viewer, detail: recording.knownDetail(state.row), isBusy: false });
    },
    text(name: string) {
      const { lines, columns } = viewer.blocks().find((block) => block.name === name)!;
      return lines.map((line) => paint(line, columns, PLAIN)).join("\n");
    },
    selected: () => /^▸.*/m.exec(viewer.text("timeline"))![0],
  };
  return viewer;
}
