/** The commands that set gdb up. gdb obeys them, so no text from the trace goes in: only numbers. */
import type { Finding } from "../../detect/finding.ts";
import { stackOfCpu } from "../../guest/call-stack.ts";
import type { Player } from "../player.ts";
import type { Story } from "../story/types.ts";
import { LOOPBACK } from "./server.ts";

/** The names in the folder that gdb runs in. */
export const FILES = { script: "gdbinit", kernel: "kernel", program: "program", sources: "src" } as const;

export function gdbScript(
  player: Player,
  finding: Finding | undefined,
  { cause }: Story,
  port: number,
): string {
  const { guest } = player;
  const hasProgram = guest.program(guest.command.program ?? "") !== undefined;
  return [
    "# The ELF files came out of a trace, so run no script that they name or hold.",
    // Unlike "set auto-load python-scripts off", this is no error in a gdb without Python.
    "set auto-load off",
    "set confirm off",
    `file ${FILES.kernel}`,
    ...(hasProgram ? [`add-symbol-file ${FILES.program}`] : []),
    `directory ${FILES.sources}`,
    "define seek",
    "  monitor seek $arg0",
    "  continue",
    "end",
    "document seek",
    'Go to a moment of the recording: a number from "monitor story", "start" or "end".',
    "end",
    `target remote ${LOOPBACK}:${port}`,
    "# Otherwise gdb does not say which CPU a reverse step is for.",
    "set scheduler-locking step",
    ...(cause && cause.kind !== "finding" ? ["echo \\n", "monitor cause"] : []),
    `echo \\nThis is the end of the recording. Try "reverse-continue" with a watchpoint, or "monitor help".\\n\\n`,
    ...showFinding(player, finding),
    "",
  ].join("\n");
}

/** Selects the frame that the finding blames. A line that is not on the running CPU's stack is only listed. */
function showFinding(player: Player, finding: Finding | undefined): string[] {
  const { guest } = player;
  player.seek(player.end);
  if (!finding?.file || finding.line === null) return [];
  const { file, line } = finding;
  const stack = stackOfCpu(guest);
  // gdb does not unwind through a trap.
  const level = stack.findIndex(
    (each) => each.user === stack[0].user && each.file === file && each.line === line,
  );
  const binaries = [guest.kernel, guest.program(guest.command.program ?? "")];
  const address = binaries.find((each) => each?.files().includes(file))?.addressesOf(file, line)[0];
  if (level >= 0) return [`frame ${level}`, "list"];
  return address === undefined ? [] : [`list *0x${address.toString(16)}`];
}
