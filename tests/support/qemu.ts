import { spawn } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { System } from "../../src/system.ts";

export const QEMU = "qemu-system-i386";

const PROMPT = "$ ";
const SECTOR = 512;

/**
 * Boots copies of a system's disks in QEMU and waits for the shell. Call `stop` when done.
 * A panic, an exit of QEMU or a timeout rejects, with the console's text.
 */
export async function bootInQemu(
  system: Pick<System, "bootDisk" | "fileDisk">,
  { cpus = 2, timeoutMs = 120_000 } = {},
) {
  const folder = mkdtempSync(join(tmpdir(), "xv6-qemu-"));
  // A boot loader may read past the kernel's end, and the firmware wants at least one cylinder.
  const bootDisk = Buffer.concat([system.bootDisk, Buffer.alloc(2048 * SECTOR)]);
  const drives = [bootDisk, system.fileDisk].flatMap((disk, index) => {
    writeFileSync(join(folder, `${index}.img`), disk);
    return ["-drive", `file=${index}.img,index=${index},media=disk,format=raw,cache=unsafe`];
  });
  const machine = ["-m", "256", "-smp", `${cpus},sockets=${cpus}`, "-nic", "none", "-no-reboot"];
  const terminal = ["-display", "none", "-monitor", "none", "-serial", "stdio"];
  const qemu = spawn(QEMU, [...machine, ...terminal, ...drives], { cwd: folder });

  let text = "";
  let ended = false;
  let onChange = () => {};
  for (const stream of [qemu.stdout, qemu.stderr]) {
    stream.on("data", (chunk) => {
      text += chunk.toString("latin1");
      onChange();
    });
  }
  for (const event of ["close", "error"]) {
    qemu.on(event, () => {
      ended = true;
      onChange();
    });
  }
  qemu.stdin.on("error", () => {}); // reported as the end of QEMU

  /** Takes the console's text up to the next prompt, which is never in the echoed command. */
  const untilPrompt = () =>
    new Promise<string>((resolve, reject) => {
      const settle = (problem?: string) => {
        clearTimeout(timer);
        onChange = () => {};
        if (problem) reject(new Error(`${problem}:\n${text}`));
        else resolve(text.slice(0, -PROMPT.length));
        text = "";
      };
      const timer = setTimeout(() => settle(`no prompt after ${timeoutMs} ms`), timeoutMs);
      onChange = () => {
        if (/panic: .*\n/.test(text)) settle("the kernel panicked");
        else if (text.includes("\n") && text.endsWith(PROMPT)) settle();
        else if (ended) settle("QEMU ended");
      };
      onChange();
    });

  const stop = () => {
    qemu.kill("SIGKILL");
    rmSync(folder, { recursive: true, force: true });
  };

  /** Types a command, and returns what it printed. */
  const run = async (command: string) => {
    qemu.stdin.write(`${command}\n`);
    const output = await untilPrompt();
    return output.slice(output.indexOf("\n") + 1);
  };

  try {
    return { bootLog: await untilPrompt(), run, stop };
  } catch (error) {
    stop();
    throw error;
  }
}
