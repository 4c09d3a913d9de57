// Joins the terminal, Ink and the controller.
import { render } from "ink";
import type { ReactElement } from "react";
import type { Style } from "../../report/text.ts";
import { App } from "./app.tsx";
import { Controller } from "./controller.ts";
import { drawScreen, type Block } from "./draw/screen.ts";
import type { Recording } from "./recording.ts";
import { openingState, type ViewOptions } from "./state.ts";
import { Terminal, type Streams } from "./terminal.ts";
import { complete } from "./work.ts";

/** Shows a recording until the user leaves. Both streams must be a terminal. */
export async function runViewer(
  recording: Recording,
  options: ViewOptions,
  style: Style,
  streams: Streams = process,
): Promise<void> {
  const state = complete(openingState(recording, options));
  const terminal = new Terminal(streams, (size) => controller.resize(size));
  const onKey = (key: string): void => (key === "ctrl-z" ? terminal.suspend() : controller.press(key));
  const app = (blocks: Block[]): ReactElement => (
    <App size={terminal.size} blocks={blocks} style={style} onKey={onKey} />
  );
  const ink = render(app([]), {
    stdin: streams.stdin,
    stdout: terminal.frames as NodeJS.WriteStream,
    // Whole frames, at once, and under CI too.
    debug: true,
    exitOnCtrlC: false,
    patchConsole: false,
    isScreenReaderEnabled: false,
  });
  let failure: unknown;
  const controller: Controller = new Controller({ recording, size: terminal.size }, state, {
    draw: (view) => ink.rerender(app(drawScreen(view))),
    close(error) {
      failure = error;
      ink.unmount();
    },
  });
  try {
    await ink.waitUntilExit();
  } finally {
    controller.stop();
    terminal.close();
  }
  if (failure !== undefined) throw failure;
}
