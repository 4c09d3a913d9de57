import { writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import stringWidth from "string-width";
import { describe, expect, it } from "vitest";
import { withCause } from "../../src/report/cause-words.ts";
import { PLAIN } from "../../src/report/text.ts";
import { MonitorCommands } from "../../src/trace/gdb/monitor-commands.ts";
import { gdbScript } from "../../src/trace/gdb/script.ts";
import { loadSchedule } from "../../src/trace/schedule/parse.ts";
import { Controller, type View } from "../../src/ui/viewer/controller.ts";
import { fit, paint } from "../../src/ui/viewer/draw/line.ts";
import { plainTimeline } from "../../src/ui/viewer/plain.ts";
import { before, compare, ZOOMS } from "../../src/ui/viewer/rows/row.ts";
import { complete } from "../../src/ui/viewer/work.ts";
import { cause } from "../report/samples.ts";
import { scratch } from "../support/cli.ts";
import { recorded } from "../trace/support.ts";
import { recordingOf, viewerOf } from "./support.ts";

const race = recorded("sbrk-race").trace;
const lostWakeup = recorded("lost-wakeup").trace;
/** On the read of the size that goes stale. */
const atStaleRead = () => viewerOf(race).search("read space->size");

describe("moving", () => {
  it("opens on the finding, with its line in the source pane", () => {
    const viewer = viewerOf(race);
    expect(viewer.selected()).toContain(`!! `);
    expect(viewer.text("heading")).toContain(race.finding!.kind);
    expect(viewer.text("source")).toMatch(/^▸ +\d+ /m);
    expect(viewer.press("j").state.message).toMatch(/end of the trace/);
  });

  it("steps the same by arrows and by vi keys, and back again", () => {
    const [arrows, vi] = [viewerOf(race), viewerOf(race)];
    arrows.press("right", "right", "up", "up", "up", "down");
    vi.press("l", "l", "k", "k");
    expect(arrows.state.row).toBe(vi.state.row);
    expect(vi.press("j", "j").state.row.kind).toBe("finding");
  });

  it("keeps its place when zooming out and in again", () => {
    const viewer = atStaleRead().press("l", "l", "l", "l", "j", "j", "j");
    const { row } = viewer.state;
    expect(viewer.press("h", "h", "h", "h").selected()).toContain("read space->size");
    expect(viewer.press("l", "l", "l", "l").state.row).toBe(row);
  });

  it.each(ZOOMS)("visits every mark and every switch at the zoom of %s", (zoom) => {
    const viewer = viewerOf(lostWakeup).press(..."l".repeat(ZOOMS.indexOf(zoom)), "g");
    const signs = viewer.recording.marks.map(() => viewer.press("m").selected().slice(2, 4).trim());
    expect(signs.filter((sign) => sign === ">>")).toHaveLength(lostWakeup.preemptions);
    expect(signs).toContain("A");
    expect(signs.at(-1)).toBe("!!");

    const threads = [viewer.press("g").state.row.thread];
    while (!viewer.press("]").state.message) threads.push(viewer.state.row.thread);
    expect(new Set(threads).size).toBe(3);
    expect(threads.filter((thread, i) => thread === threads[i - 1])).toEqual([]);
    expect(viewer.press("[").state.row.thread).toBe(threads.at(-2));
  });

  it("goes to the last write of a value, and back", () => {
    const viewer = viewerOf(race)
      .press(..."llllg")
      .search("write lk->locked = 0");
    const release = viewer.state.row;
    expect(viewer.press("w").selected()).toMatch(/xchg.*lk->locked = 1/);
    expect(viewer.state.row.at).toBeLessThan(release.at);
    expect(viewer.state.message).toMatch(/last wrote lk->locked/);
    expect(viewer.press("b").state.row).toBe(release);
  });

  it("says so when nothing wrote a value, or a row has none", () => {
    expect(atStaleRead().press("w").state.message).toMatch(/Nothing wrote space->size/);
    expect(viewerOf(race).press("g", "w").state.message).toMatch(/No value here/);
  });
});

describe("searching", () => {
  it("finds text, goes round the end, and goes back with N", () => {
    const viewer = viewerOf(race).search("SBRK(");
    const first = viewer.state.row;
    expect(viewer.state.message).toMatch(/going round to the start/);
    expect(viewer.press("n").state.row.thread).not.toBe(first.thread);
    expect(viewer.press("N").state.row).toBe(first);
  });

  it("finds each time that a function or a line runs", () => {
    const viewer = viewerOf(race).press("l", "l", "g").search("growproc");
    const first = viewer.state.row;
    expect(first.text).toBe("growproc()");
    expect(viewer.press("n").state.row).toMatchObject({ text: "growproc()" });
    expect(viewer.state.row.thread).not.toBe(first.thread);

    const { file, line } = atStaleRead().state.row.place!;
    expect(viewer.search(`${file}:${line}`).state).toMatchObject({ zoom: "lines", row: { place: { line } } });
  });

  it("stays put when there is no match, and treats q as a letter", () => {
    const viewer = viewerOf(race);
    const { row } = viewer.state;
    expect(viewer.search("quux(").state).toMatchObject({
      row,
      isDone: false,
      message: expect.stringMatching(/No row/),
    });
    expect(viewer.search("sys_mkdir").state.message).toBe("sys_mkdir does not run in this trace.");
  });
});

describe("the screen", () => {
  it("shows the machine at the selected moment in each pane", () => {
    const viewer = atStaleRead();
    expect(viewer.text("source")).toMatch(/^▸ .*space->size/m);
    expect(viewer.text("stack")).toMatch(/▸ growproc[^]*sys_sbrk[^]*test_growproc\.c:\d+ +\(user\)/);
    expect(viewer.text("registers")).toMatch(/eip 8010[0-9a-f]{4}[^]*kernel, interrupts/);
    expect(viewer.text("processes")).toMatch(/▸ \d+ +test_growproc +running CPU \d +sbrk/);
    expect(viewer.text("console")).toContain("$ test_growproc");
    expect(viewer.text("caption")).toMatch(/stale/);
    expect(viewer.press("u").text("source")).toContain("in sys_sbrk");
    expect(viewer.press("l", "l", "l").search("kmem.freelist").text("locks")).toMatch(/holds\s+kmem\.lock/);
  });

  it("marks who sleeps on what, and gives lanes by CPU", () => {
    const viewer = viewerOf(lostWakeup).press("l");
    expect(viewer.text("timeline")).toMatch(/zz .*sleeps on counter_lock/);
    expect(viewer.text("locks")).toMatch(/thread \d sleeps on\s+counter_lock/);
    expect(viewer.press("c").text("timeline")).toMatch(/CPU 0 +CPU 1[^]*thread \d: lock\(/);
  });

  it("shows a wait for a spinlock and its holder, in a run where nothing went wrong", () => {
    const file = join(scratch(), "spin.schedule");
    writeFileSync(file, "run test_growproc\nchild 1 in vm_map: switch\n");
    const viewer = viewerOf(recorded(undefined, loadSchedule(file)).trace);
    expect(viewer.text("heading")).toContain("Nothing went wrong");
    expect(viewer.selected()).toContain("the run ends");
    const [, lock] = /zz .*waits for (\S+)/.exec(viewer.search("waits for").selected())!;
    const locks = viewer.text("locks").replace(/\s+/g, " ");
    expect(locks).toContain(`thread 4 holds ${lock}`);
    expect(locks).toContain(`thread 5 waits for ${lock}`);
  });

  it("folds loops and idle CPUs, but shows every instruction at the last zoom", () => {
    const { listings, player } = recordingOf(lostWakeup);
    const all = (zoom: (typeof ZOOMS)[number]) =>
      complete(listings[zoom].take(before(player.start), 1, Infinity));
    const folds = all("lines").filter(({ kind }) => kind === "fold");
    expect(folds.map(({ text }) => text).join("\n")).toMatch(/lines? above, \d+ more times[^]*CPU \d idles/);
    const rows = all("instructions");
    expect(rows.every((row, i) => i === 0 || compare(rows[i - 1], row) < 0)).toBe(true);
    const moments = new Set(rows.filter(({ to }) => to !== undefined).map(({ at }) => at));
    expect(moments.size).toBe(player.end - player.start);
  });

  it("fits any terminal after any keys", () => {
    const keys = [..."jkhlgG[]mMwvbnNcudeJK?/123456x", "tab", "enter", "escape", "pageup", "pagedown"];
    const sizes = fc.record({
      columns: fc.integer({ min: 1, max: 220 }),
      rows: fc.integer({ min: 1, max: 70 }),
    });
    const pressing = fc.array(fc.constantFrom(...keys), { minLength: 10, maxLength: 30 });
    const property = fc.property(sizes, pressing, (size, pressed) => {
      for (const block of viewerOf(race, size)
        .press(...pressed)
        .blocks()) {
        expect(block.left + block.columns).toBeLessThanOrEqual(size.columns);
        expect(block.top + block.rows).toBeLessThanOrEqual(size.rows);
        expect(block.lines.length).toBeLessThanOrEqual(block.rows);
      }
    });
    fc.assert(property, { seed: 1, numRuns: 80 });
  });

  it("escapes any text, and keeps it to its width", () => {
    const texts = fc.string({
      unit: fc.oneof(
        fc.constantFrom("\x1b", "\x9b", "\n", "\t", "漢", "\u202e", "a"),
        fc.string({ unit: "binary", maxLength: 1 }),
      ),
    });
    const property = fc.property(texts, fc.integer({ min: 1, max: 20 }), (text, width) => {
      const painted = paint(fit([[text], [text, "bold"]], width), width, PLAIN);
      expect(painted).not.toMatch(/[\p{Cc}\u202e]/u);
      expect(stringWidth(painted)).toBeLessThanOrEqual(width);
    });
    fc.assert(property, { seed: 1, numRuns: 500 });
  });
});

describe("the controller", () => {
  function control(onDraw: (view: View, controller: Controller) => void, keys: string[]) {
    const viewer = viewerOf(recorded("no-shootdown").trace);
    return new Promise((close) => {
      const controller: Controller = new Controller(viewer, viewer.state, {
        draw: (view) => onDraw(view, controller),
        close,
      });
      keys.forEach((key) => controller.press(key));
    });
  }

  it("draws while a long search goes on, and stops it at Escape", async () => {
    let last: View | undefined;
    await control(
      (view, controller) => {
        if (view.isBusy && view.state.prompt === "§") controller.press("escape");
        if (!view.isBusy) controller.press("q");
        last = view;
      },
      [..."llll/§", "enter"],
    );
    expect(last!.state).toMatchObject({ zoom: "instructions", prompt: undefined, message: undefined });
  });

  it("closes with the error when drawing fails", async () => {
    const error = new Error("no ink");
    const fail = () => {
      throw error;
    };
    expect(await control(fail, [])).toBe(error);
  });
});

describe("a story with a cause", () => {
  function caused() {
    const viewer = viewerOf(race, { columns: 80, rows: 24 });
    const { recording } = viewer;
    const story = {
      ...recording.story,
      cause: cause({ function: "grow", file: "kernel/space.c", line: 60 }),
    };
    // The other tests share the recording, so it is not changed.
    viewer.recording = Object.assign(Object.create(recording), {
      story,
      finding: withCause(recording.finding, story),
    });
    return viewer;
  }

  it("opens the viewer on the line to change, with the failure's frames a key away", () => {
    const viewer = caused();
    expect(viewer.text("heading")).toContain("p->sz changed after it was read.");
    expect(viewer.text("caption")).toContain("Hold one lock over both.");
    expect(viewer.text("source")).toMatch(/cause: space\.c:60[^]*^▸ +60 /m);
    expect(viewer.press("u").text("source")).not.toContain("cause:");
    expect(viewer.press("e").text("page")).toMatch(/after it was read[^]*Thread 4 read[^]*How it showed/);
  });

  it("leads the plain text", () => {
    const [first] = plainTimeline(caused().recording, {}, { style: PLAIN, width: 100 });
    expect(first).toMatch(/^[\w-]+: p->sz changed[^]*kernel\/space\.c:60, in grow/);
  });

  it("greets gdb, with none of its text in the script", () => {
    const { player, finding, story } = caused().recording;
    const script = gdbScript(player, finding, story, 1234);
    expect(script).toMatch(/^monitor cause\necho .*end of the recording/m);
    expect(script).not.toContain("p->sz");
    expect(gdbScript(player, finding, { ...story, cause: undefined }, 1234)).not.toContain("monitor cause");
    expect(new MonitorCommands(player, story).answer("cause")).toMatch(
      /^The cause at kernel\/space\.c:60: p->sz changed.*\n100 +thread 4 read .* at proc\.c:160\n/,
    );
  });
});
