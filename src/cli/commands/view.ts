import { Option, type Command } from "commander";
import { count } from "../../report/text.ts";
import { ZOOMS } from "../../ui/viewer/rows/row.ts";
import type { ViewOptions } from "../../ui/viewer/state.ts";
import { examples, note, textOptions } from "../output.ts";

/** In instructions. A longer trace takes seconds to open. */
const LONG_TRACE = 100_000_000;

export function registerView(program: Command): void {
  program
    .command("view")
    .description("step through a trace on a timeline, forwards and back")
    .argument("<trace>", "a .xv6trace file")
    .addOption(new Option("--zoom <level>", "how much to show at first").choices(ZOOMS))
    .addOption(new Option("--lanes <by>", "a lane for each thread, or each CPU").choices(["thread", "cpu"]))
    .addHelpText(
      "after",
      examples(
        ["view traces/NAME.xv6trace", "open on the finding; ? lists the keys, and q leaves"],
        ["view traces/NAME.xv6trace --zoom lines | less", "every source line that ran, as plain text"],
      ),
    )
    .action(view);
}

async function view(file: string, options: ViewOptions): Promise<void> {
  const trace = (await import("../../trace/load.ts")).loadTrace(file);
  const { Recording } = await import("../../ui/viewer/recording.ts");
  const isInteractive = process.stdin.isTTY && process.stdout.isTTY && process.env.TERM !== "dumb";
  if (isInteractive && trace.at > LONG_TRACE) note(`Replaying ${count(trace.at, "instruction")} first…`);
  const recording = new Recording(trace);
  if (isInteractive) {
    // React's development build is several times slower.
    process.env.NODE_ENV = "production";
    const { runViewer } = await import("../../ui/viewer/viewer.tsx");
    return runViewer(recording, options, textOptions().style);
  }
  const { plainTimeline } = await import("../../ui/viewer/plain.ts");
  for (const part of plainTimeline(recording, options, textOptions())) {
    // Waiting for each part keeps pace with the reader, and notices when it has left.
    if (await new Promise((resolve) => process.stdout.write(part, resolve))) return;
  }
}
