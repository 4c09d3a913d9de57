import { EXIT } from "./exit.ts";

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;
/** npx passes on a Ctrl-C that the terminal has already sent, so two that come at once are one. */
const ECHO_MS = 200;

/** Runs `work` with a signal that the first Ctrl-C aborts, so that it can stop cleanly. The second ends the process. */
export async function interruptibly<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const controller = new AbortController();
  let firstAt = Infinity;
  const interrupt = (): void => {
    firstAt = Math.min(firstAt, performance.now());
    if (performance.now() - firstAt > ECHO_MS) process.exit(EXIT.noAnswer);
    controller.abort();
  };
  for (const name of SIGNALS) process.on(name, interrupt);
  try {
    return await work(controller.signal);
  } finally {
    for (const name of SIGNALS) process.off(name, interrupt);
  }
}
