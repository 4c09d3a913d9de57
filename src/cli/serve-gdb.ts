import { shellWord } from "../report/text.ts";
import { writeFolder } from "../trace/gdb/folder.ts";
import { FILES, gdbScript } from "../trace/gdb/script.ts";
import { GdbServer, LOOPBACK } from "../trace/gdb/server.ts";
import type { Story } from "../trace/story/types.ts";
import type { Timeline } from "../trace/timeline/timeline.ts";
import { interruptibly } from "./interrupt.ts";
import { print } from "./output.ts";

/** Prints the report and the command that starts gdb, and serves the recording until gdb leaves. */
export function serveGdb(
  { player, finding }: Timeline,
  story: Story,
  port: number,
  report: string,
): Promise<void> {
  return interruptibly(async (signal) => {
    const server = await GdbServer.listen(port, player, story);
    signal.addEventListener("abort", () => server.close());
    try {
      const folder = writeFolder(player.guest, gdbScript(player, finding, story, server.port));
      print(
        `${report}\n\nWaiting for gdb on ${LOOPBACK}:${server.port}; Ctrl-C gives up. In another terminal, run:`,
      );
      print(`  gdb -q -cd ${shellWord(folder.path)} -x ${FILES.script}`);
      await server.done.finally(folder.remove);
    } finally {
      server.close();
    }
  });
}
