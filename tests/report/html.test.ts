import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import fc from "fast-check";
import { chromium, type Browser, type Page } from "playwright-core";
import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { markup } from "../../src/report/html/markup.ts";
import { encodeTrace } from "../../src/trace/format/encode.ts";
import { loadTrace } from "../../src/trace/load.ts";
import { cli, cliJson, scratch } from "../support/cli.ts";
import { needs } from "../support/tools.ts";

vi.setConfig({ testTimeout: 120_000, hookTimeout: 120_000 });

const TAGS = `</pre></code></title><script>document.title='ran'</script><img src=x onerror=alert(1)>&lt;`;

function traceOf(...args: string[]) {
  const { json, cwd } = cliJson(["run", ...args]);
  return join(cwd, json.findings[0].trace);
}

function traceOfProgram(body: string) {
  const file = join(scratch(), "program.c");
  writeFileSync(file, `#include "types.h"\n#include "user.h"\nint main(void) {\n${body}\nexit();\n}\n`);
  return traceOf(file, "--depth", "0");
}

function exported(trace: string) {
  const { status, stdout, stderr } = cli(["export", trace, "--format", "html"]);
  expect([status, stderr]).toEqual([0, ""]);
  return stdout;
}

test("a template escapes whatever is put into it", () => {
  const property = fc.property(
    fc.string({ unit: fc.oneof(fc.constantFrom(..."<>&\"'\x1b\0"), fc.string()) }),
    (text) => {
      expect(markup`${[text]}`.text.replace(/&#\d+;/g, "")).not.toMatch(/[<>&"'\p{Cc}]/u);
    },
  );
  fc.assert(property, { seed: 6 });
  expect(markup`<p>${markup`<b>${"<"}</b>`}${false}${0}</p>`.text).toBe("<p><b>&#60;</b>0</p>");
});

describe.runIf(needs("chromium"))("the page, in Chromium", () => {
  let browser: Browser;
  let race: string;

  beforeAll(async () => {
    race = exported(traceOf("test_growproc", "--bug", "sbrk-race"));
    const executablePath = execFileSync("sh", ["-c", "command -v chromium"], { encoding: "utf8" }).trim();
    browser = await chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
  });
  afterAll(() => browser?.close());

  /** `incidents` gets every request but the page's own, every dialog and every complaint. */
  async function open(html: string, options: Parameters<Browser["newPage"]>[0] = {}) {
    const file = join(scratch(), "page.html");
    writeFileSync(file, html);
    const [page, url, incidents] = [
      await browser.newPage({ offline: true, ...options }),
      pathToFileURL(file).href,
      [] as string[],
    ];
    page.on("request", (request) => request.url() === url || incidents.push(request.url()));
    page.on("console", (message) => incidents.push(message.text()));
    page.on("dialog", (dialog) => incidents.push("dialog") && dialog.dismiss());
    await page.goto(url);
    return { page, incidents };
  }

  const overflows = (page: Page) => page.evaluate(() => document.documentElement.scrollWidth > innerWidth);

  test("shows the finding, the two lines that race, the story and the timeline", async () => {
    const { page, incidents } = await open(race);
    expect(await page.locator(".kind").innerText()).toMatch(/panic|sbrk-overlap/);
    const racing = await page.locator(".note[open] mark").allInnerTexts();
    expect(racing.join("\n")).toMatch(/uint old = space->size;.*space->size = old \+ bytes;/s);
    expect(await page.locator(".story th").allInnerTexts()).toEqual([
      "thread 3 main",
      "thread 4 child 1",
      "thread 5 child 2",
    ]);
    expect(await page.locator(".step.preemption").innerText()).toMatch(/preempted.*\.c:\d+/s);
    expect(await page.locator("svg .sign.preemption, svg .sign.finding").count()).toBe(2);

    const event = page.locator(".event.preemption");
    expect(await event.locator("mark").isVisible()).toBe(false);
    await event.locator("summary").click();
    expect(await event.locator("mark").isVisible()).toBe(true);
    expect(await event.locator(".places").innerText()).toContain("space->size");
    expect(incidents).toEqual([]);
  });

  test.each(["light", "dark"] as const)("can be read in %s, on a phone too", async (colorScheme) => {
    const { page } = await open(race, { colorScheme });
    const { paper, worst } = await page.evaluate(() => {
      const pen = document.createElement("canvas").getContext("2d")!;
      const luminance = (...layers: string[]) => {
        for (const colour of layers) {
          pen.fillStyle = colour;
          pen.fillRect(0, 0, 1, 1);
        }
        const [r, g, b] = [...pen.getImageData(0, 0, 1, 1).data].map(
          (value) => ((value / 255 + 0.055) / 1.055) ** 2.4,
        );
        return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
      };
      const behind = (element: Element | null): string[] =>
        element ? [...behind(element.parentElement), getComputedStyle(element).backgroundColor] : [];
      const contrasts = [...document.querySelectorAll("body :not(svg *)")]
        .filter((element) => [...element.childNodes].some((node) => node instanceof Text && node.data.trim()))
        .map((element) =>
          Math.exp(
            Math.abs(Math.log(luminance(getComputedStyle(element).color) / luminance(...behind(element)))),
          ),
        );
      return { paper: luminance(...behind(document.body)), worst: Math.min(...contrasts) };
    });
    expect(paper > 0.5).toBe(colorScheme === "light");
    // WCAG's level AA.
    expect(worst).toBeGreaterThan(4.5);
    expect(await overflows(page)).toBe(false);
    await page.setViewportSize({ width: 375, height: 700 });
    expect(await overflows(page)).toBe(false);
  });

  test("would run no script and apply no style that got in", async () => {
    const { page, incidents } = await open(
      race.replace("<main>", `<main style="display: none"><script>document.title = "ran"</script>`),
    );
    expect(await page.title()).not.toBe("ran");
    expect(await page.locator("main").isVisible()).toBe(true);
    expect(incidents.join()).toMatch(/Content Security Policy/);
  });

  describe.runIf(needs("gcc", "make"))("of a program of one's own", () => {
    test("shows tags in its output, its source and its names as text", async () => {
      const trace = loadTrace(
        traceOfProgram(
          `if (fork()) wait(); else exit();\nopen("<b>", 0);\nprintf(1, "FAIL ${TAGS}\\033[2J\\n");`,
        ),
      );
      trace.setup.system.name = TAGS;
      const file = join(scratch(), "<u>'.xv6trace");
      writeFileSync(file, encodeTrace(trace));
      const { page, incidents } = await open(exported(file));

      expect(await page.locator(".output").innerText()).toBe(`FAIL ${TAGS}\\x1b[2J`);
      for (const part of ["header .quiet", "figure mark", ".events"])
        expect(await page.locator(part).first().textContent()).toContain(TAGS);
      expect(await page.locator(".events").innerText()).toContain(`open("<b>", 0)`);
      expect(await page.locator("script, img, u, [onerror]").count()).toBe(0);
      expect([await page.title(), incidents]).toEqual(["program: output", []]);
    });

    test("stays small after thousands of calls by hundreds of threads", async () => {
      const child = `for (int j = 0; j < 30; j++) close(100 + i * j); printf(1, "child %d\\n", i); exit();`;
      const html = exported(
        traceOfProgram(
          `for (int i = 0; i < 150; i++) {\nif (fork() == 0) { ${child} }\nwait();\n}\nprintf(1, "FAIL\\n");`,
        ),
      );
      expect(html.length).toBeLessThan(200_000);
      const { page } = await open(html);
      expect(await page.locator(".events").innerText()).toMatch(
        /fork\(\).*\d,\d{3} events left out.*child 149/s,
      );
      expect(await page.locator(".event.finding").count()).toBe(1);
      expect(await page.locator(".output").innerText()).toMatch(/child 149\nFAIL$/);
      expect(await overflows(page)).toBe(false);
    });
  });
});
