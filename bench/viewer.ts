// npm run bench:viewer [-- TRACE]: how long the viewer takes to answer each key, by default on a very long trace.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { PassThrough, Writable } from "node:stream";
import { setTimeout as pause } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import { COLOURED, columns, grouped } from "../src/report/text.ts";
import type { Streams } from "../src/ui/viewer/terminal.ts";
import { CLI, runCli } from "./measure.ts";

const SIZE = { columns: 160, rows: 50 };
/** Between keys, as for someone who taps fast. */
const GAP_MS = 150;

const PROGRAM = `#include "types.h"
#include "user.h"
static int mutex, total;
static void work(void *unused) {
  for (int i = 0; i < 2500; i++) {
    lock(&mutex);
    for (int j = 0; j < 100 + i % 50; j++) *(volatile int *)&total += j;
    unlock(&mutex);
    if (i % 100 == 0) sbrk(4096);
  }
  exit();
}
int main(void) {
  thread_create(work, 0);
  thread_create(work, 0);
  join();
  join();
  printf(1, "FAIL: total %d\\n", total);
  exit();
}`;

const times = (count: number, keys: string[]): string[] => Array.from({ length: count }, () => keys).flat();
const SCRIPT: [what: string, keys: string[]][] = [
  ["zoom in and out", times(2, [..."llllhhhh"])],
  ["step, calls", ["l", ...times(15, ["k"]), ...times(10, ["j"])]],
  ["step, functions", ["l", ...times(30, ["k"]), ...times(10, ["j"])]],
  ["step, lines", ["l", ...times(30, ["k"]), ...times(10, ["j"])]],
  ["page, lines", [...times(10, ["\x1b[5~"]), ...times(5, [" "])]],
  ["switch, lines", [...times(6, ["["]), ...times(4, ["]"])]],
  ["step, instructions", ["l", ...times(30, ["k"]), ...times(10, ["j"])]],
  ["last write", times(8, ["k", "w"])],
  ["search", ["/growproc\r", ...times(4, ["n", "N", "N"])]],
  ["start and end", [...times(4, ["g", "G"]), "g"]],
  ["search of the whole trace", ["/printf\r"]],
];

function longTrace(): string {
  const scratch = mkdtempSync(join(tmpdir(), "xv6-bench-"));
  process.on("exit", () => rmSync(scratch, { recursive: true, force: true }));
  writeFileSync(join(scratch, "long.c"), PROGRAM);
  const { stdout } = runCli(["run", join(scratch, "long.c"), "--depth", "0", "--out", scratch, "--json"]);
  return JSON.parse(stdout).findings[0].trace;
}

/** The built code, which is what users run. */
const built = (path: string) => import(new URL(`../${path}`, pathToFileURL(CLI)).href);

process.env.NODE_ENV = "production";
const [{ loadTrace }, { Recording }, { runViewer }] = await Promise.all(
  ["trace/load.js", "ui/viewer/recording.js", "ui/viewer/viewer.js"].map(built),
);
const trace = loadTrace(process.argv[2] ?? longTrace());

function stopwatch(): () => { wall: number; cpu: number } {
  const [wall, cpu] = [performance.now(), process.cpuUsage()];
  return () => {
    const { user, system } = process.cpuUsage(cpu);
    return { wall: performance.now() - wall, cpu: (user + system) / 1000 };
  };
}

let onFrame = (): void => {};
let isBusy = false;
const stdin = Object.assign(new PassThrough(), { isTTY: true, setRawMode() {}, ref() {}, unref() {} });
const stdout = new Writable({
  write(chunk: Buffer, _encoding, done) {
    const footer = chunk.toString().split(`\x1b[${SIZE.rows}H`).at(1);
    if (footer !== undefined) isBusy = footer.includes("Working");
    onFrame();
    done();
  },
});

/** Until the first frame after a key, and until the frame that has everything. */
function press(key: string): Promise<{ first: number; wall: number; cpu: number }> {
  const elapsed = stopwatch();
  let first: number | undefined;
  stdin.write(key);
  return new Promise((resolve) => {
    onFrame = () => {
      first ??= elapsed().wall;
      if (!isBusy) resolve({ first, ...elapsed() });
    };
  });
}

const opening = stopwatch();
const recording = new Recording(trace);
const streams = { stdin, stdout: Object.assign(stdout, SIZE) } as unknown as Streams;
const viewing = runViewer(recording, {}, COLOURED, streams);
const { wall, cpu } = opening();
const length = grouped(recording.player.end - recording.player.start);
console.log(`${length} instructions, opened in ${grouped(wall)} ms (${grouped(cpu)} ms of CPU).`);
console.log(`Milliseconds for a key at ${SIZE.columns}x${SIZE.rows}, median / worst:\n`);
await pause(1000);

const summary = (values: number[]): string => {
  const sorted = values.toSorted((a, b) => a - b);
  return `${grouped(sorted[sorted.length >> 1])} / ${grouped(sorted.at(-1)!)}`;
};
const table = [["keys", "first frame", "complete", "CPU to complete"]];
for (const [what, keys] of SCRIPT) {
  const results: Awaited<ReturnType<typeof press>>[] = [];
  for (const key of keys) {
    results.push(await press(key));
    await pause(GAP_MS);
  }
  table.push([
    what,
    ...(["first", "wall", "cpu"] as const).map((field) => summary(results.map((each) => each[field]))),
  ]);
}
stdin.write("q");
await viewing;
console.log(columns(table).join("\n"));
