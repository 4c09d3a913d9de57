import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { chromium, type Browser } from "playwright-core";
import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { renderClassPage } from "../../src/api/check/page.ts";
import { loadTrace } from "../../src/trace/load.ts";
import { cli, ROOT, scratch } from "../support/cli.ts";
import { needs } from "../support/tools.ts";
import { cause, failing, NASTY, nastyCause, result, skipped, suiteWith, tree } from "./samples.ts";

vi.setConfig({ testTimeout: 120_000, hookTimeout: 120_000 });

const TAGS = `</pre></bdi><script>document.title='ran'</script><img src=x onerror=alert(1)>"\u202e`;
const PERSIAN = "علی\u200cرضا (۲)";

test("a story that the result lacks is replayed, and a bad trace costs only its own", () => {
  const cwd = scratch();
  const trace = join(ROOT, "traces", "v1-sbrk-race.xv6trace");
  const { kind, message } = loadTrace(trace).finding!;
  writeFileSync(join(cwd, "damaged"), "nonsense");
  const tests = suiteWith({
    clone: failing({ function: "a", trace: "damaged" }),
    join: failing({ function: "b", trace: "absent" }),
    lock: failing({ function: "of another finding", trace }),
    growproc: failing({ kind, message, trace }),
  });
  writeFileSync(join(cwd, "result.json"), JSON.stringify(result([tree("a", { tests })])));
  const { status, stdout } = cli(["merge", "result.json", "--html", "/dev/stdout"], { cwd });
  expect([status, stdout.match(/There is no story/g)?.length]).toEqual([1, 3]);
  expect(stdout).toMatch(/How it happened:[^<]*sbrk\(/);
});

describe.runIf(needs("chromium"))("the class, in Chromium", () => {
  const raced = (file: string, line: number) => ({
    ...failing({ cause: cause({ file, line }) }),
    stories: [`The story of ${file}`],
  });
  const harmful = { ...failing({ message: TAGS, trace: TAGS, cause: nastyCause() }), stories: [TAGS] };
  const trees = [
    tree("ann", { tests: suiteWith({ growproc: raced("proc.c", 5), growsizes: raced("proc.c", 5) }) }),
    tree(PERSIAN, {
      tests: suiteWith({ growproc: raced("kernel/proc.c", 9), exit: failing({ inherited: true }) }),
    }),
    tree(TAGS, { tests: suiteWith({ lock: harmful, ids: skipped("adapter") }), threadApi: [TAGS] }),
    tree("broken", { status: "build-failed", error: { message: NASTY + TAGS, ourFault: false } }),
  ];
  const file = join(scratch(), "class.html");
  let browser: Browser;

  beforeAll(async () => {
    writeFileSync(file, await renderClassPage(result(trees, { pending: ["late"] })));
    const executablePath = execFileSync("sh", ["-c", "command -v chromium"], { encoding: "utf8" }).trim();
    browser = await chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
  });
  afterAll(() => browser?.close());

  async function open(options: Parameters<Browser["newPage"]>[0] = {}) {
    const [page, url] = [await browser.newPage({ offline: true, ...options }), pathToFileURL(file).href];
    const incidents: string[] = [];
    page.on("request", (request) => request.url() === url || incidents.push(request.url()));
    page.on("console", (message) => incidents.push(message.text()));
    await page.goto(url);
    return { page, incidents };
  }

  test("it shows the marks, who needs a look and the mistakes, and a cell leads to its story by keyboard", async () => {
    const { page } = await open();
    expect(await page.locator(".grid tbody tr").count()).toBe(5);
    expect(await page.locator("#look").innerText()).toMatch(
      /adapter: test_ids\nbroken: does not build\nlate: /,
    );
    expect(await page.locator(".mistake summary").first().innerText()).toMatch(
      /2 of 4\s*race in growproc\s*rule 12/,
    );
    expect(await page.locator(".mistake").count()).toBe(2);
    expect(await page.locator(".grid .inherited").count()).toBe(1);

    const row = page.locator(".grid tr", { hasText: "ann" });
    await row.locator('a[title^="rule 11"]').focus();
    await page.keyboard.press("Tab");
    await page.keyboard.press("Enter");
    const shown = page.locator("article:visible");
    expect(await shown.innerText()).toMatch(
      /changed after it was read[^]*sz = p->sz;[^]*The story of proc\.c[^]*replay t\.xv6trace/,
    );
    expect(await row.isVisible()).toBe(false);
    await page.getByRole("link", { name: "Back to the class" }).press("Enter");
    await row.waitFor();
    expect(await shown.count()).toBe(0);
  });

  test("text stays text, every link leads somewhere, and it fits a phone in the dark", async () => {
    const { page, incidents } = await open({ colorScheme: "dark", viewport: { width: 400, height: 800 } });
    const seen = await page.evaluate(() => ({
      foreign: document.querySelectorAll("script, img").length,
      broken: [...document.links].filter(({ hash }) => !document.getElementById(hash.slice(1))).length,
      names: [...document.querySelectorAll(".grid bdi")].map(({ textContent }) => textContent),
      background: getComputedStyle(document.body).backgroundColor,
      width: document.documentElement.scrollWidth,
    }));
    expect(seen).toEqual({
      ...{ foreign: 0, broken: 0, background: "rgb(20, 23, 28)", width: 400 },
      names: [TAGS.replace("\u202e", "\\u202e"), "ann", "broken", "late", PERSIAN],
    });
    expect(incidents).toEqual([]);
  });
});
