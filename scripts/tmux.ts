import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as pause } from "node:timers/promises";

const PATIENCE_MS = 60_000;

/** A terminal with a shell in it, on a tmux server of its own. The viewer's tests and its picture use it. */
export class Tmux {
  readonly folder = mkdtempSync(join(tmpdir(), "xv6-tmux-"));

  constructor(columns: number, rows: number) {
    const size = ["-x", `${columns}`, "-y", `${rows}`];
    this.run("new-session", "-d", ...size, "-c", this.folder, "PS1='$ ' sh", ";", "set", "status", "off");
    // What is typed before the prompt is echoed ahead of it, which shifts every line that follows.
    for (const since = Date.now(); !this.screen().startsWith("$");)
      if (Date.now() - since > PATIENCE_MS) throw new Error("The shell never showed its prompt.");
  }

  run(...args: string[]): string {
    const env = {
      ...process.env,
      NO_COLOR: undefined,
      FORCE_COLOR: undefined,
      TMUX: undefined,
      ENV: undefined,
    };
    const server = ["-u", "-f", "/dev/null", "-S", join(this.folder, "socket")];
    return execFileSync("tmux", [...server, ...args], { encoding: "utf8", env, timeout: PATIENCE_MS });
  }

  /** Types a line at the shell. */
  enter(command: string): void {
    this.run("send-keys", "-l", command, ";", "send-keys", "Enter");
  }

  /** By tmux's names, such as "k", "Up" or "C-c". */
  press(...keys: string[]): void {
    this.run("send-keys", ...keys);
  }

  screen({ colours = false } = {}): string {
    return this.run("capture-pane", "-p", ...(colours ? ["-e", "-N"] : []));
  }

  /** Waits for a finished screen that shows something. */
  async until(wanted: RegExp): Promise<string> {
    for (let last = "", since = Date.now(); ; await pause(40)) {
      const screen = this.screen();
      if (wanted.test(screen) && !screen.includes("Working…") && screen === last) return screen;
      if (Date.now() - since > PATIENCE_MS) throw new Error(`The screen never showed ${wanted}:\n${screen}`);
      last = screen;
    }
  }

  close(): void {
    this.run("kill-server");
    rmSync(this.folder, { recursive: true, force: true });
  }
}
