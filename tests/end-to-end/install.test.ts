import { execFileSync, spawnSync } from "node:child_process";
import {
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  realpathSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { describe, expect, test } from "vitest";
import { ROOT, scratch } from "../support/cli.ts";
import { needs } from "../support/tools.ts";

const SOURCES = [
  "package.json",
  "package-lock.json",
  "tsconfig.json",
  ".gitignore",
  "LICENSE",
  "src",
  "scripts",
  "xv6",
  "schedules",
  "docs",
];
const FOR_GIT = ["basename", "sed", "uname"];
const FAST = ["--prefer-offline", "--no-audit", "--no-fund"];

function copyOfProject(...more: string[]) {
  const dir = scratch();
  for (const name of [...SOURCES, ...more]) cpSync(join(ROOT, name), join(dir, name), { recursive: true });
  return dir;
}

/** An environment whose PATH has these tools and nothing else, so no compiler. */
function withOnly(...tools: string[]) {
  const bin = scratch();
  symlinkSync(process.execPath, join(bin, "node"));
  for (const tool of tools)
    symlinkSync(
      realpathSync(execFileSync("sh", ["-c", `command -v ${tool}`], { encoding: "utf8" }).trim()),
      join(bin, tool),
    );
  // `npm test` leaves its own settings behind, which say where to install.
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^npm_(config_.*prefix|package|lifecycle)/.test(name),
  );
  return { ...Object.fromEntries(inherited), PATH: bin, XV6_EXPLORE_CACHE: scratch() };
}

function run(command: string, args: string[], cwd: string, env: NodeJS.ProcessEnv) {
  const { status, stdout, stderr } = spawnSync(command, args, { cwd, env, encoding: "utf8" });
  return { status, stdout, stderr };
}

function install(what: string, ...flags: string[]) {
  const prefix = scratch();
  const installed = run(
    "npm",
    ["install", ...flags, "--prefix", prefix, ...FAST, what],
    scratch(),
    withOnly("npm", "sh", "git", ...FOR_GIT),
  );
  expect(installed, installed.stderr).toMatchObject({ status: 0 });
  return prefix;
}

function expectMainJobToWork(bin: string) {
  const [command, cwd, env] = [join(bin, "xv6-explore"), scratch(), withOnly()];
  const found = run(command, ["run", "test_growproc", "--bug", "sbrk-race"], cwd, env);
  expect(found, found.stderr).toMatchObject({ status: 1, stdout: expect.stringContaining("1 preemption") });
  expect(readdirSync(cwd)).toEqual(["traces"]);
  const [trace] = readdirSync(join(cwd, "traces"));
  expect(run(command, ["replay", join("traces", trace)], cwd, env).status).toBe(1);
  expect(run(command, ["check", "--tests", "test_zombie", "--depth", "1"], cwd, env).status).toBe(0);
}

describe.runIf(needs("npm", "git"))("with no C compiler", () => {
  test("the packed tarball installs, runs the main job, and has a typed library", () => {
    const project = copyOfProject("dist");
    symlinkSync(join(ROOT, "node_modules"), join(project, "node_modules"));
    const packed = run("npm", ["pack", "--ignore-scripts"], project, withOnly("npm", "sh"));
    const prefix = install(join(project, packed.stdout.trim().split("\n").at(-1)!), "--global");
    expectMainJobToWork(join(prefix, "bin"));

    const user = join(prefix, "lib", "grader");
    mkdirSync(user);
    const script = `
      import { explore, replay, UserError, type RunResult } from "xv6-explore";
      const result: RunResult = await explore({ program: "test_exit", bug: "early-free" });
      // @ts-expect-error: the options are typed.
      const refused = await explore({ program: "test_exit", cpus: "two" }).catch((error) => error instanceof UserError);
      console.log(replay(result.findings[0].trace!).findings[0].kind, refused);`;
    writeFileSync(join(user, "grade.mts"), script);
    const tsc = join(ROOT, "node_modules", "typescript", "bin", "tsc");
    const compiled = run(
      "node",
      [tsc, "--strict", "--skipLibCheck", "--module", "nodenext", "grade.mts"],
      user,
      withOnly(),
    );
    expect(compiled).toMatchObject({ status: 0, stdout: "" });
    expect(run("node", ["grade.mjs"], user, withOnly()).stdout).toBe("pgdir-freed-in-use true\n");
  }, 400_000);

  test("a git URL installs and runs the main job", () => {
    const project = copyOfProject();
    expect(existsSync(join(project, "dist"))).toBe(false);
    const git = (...args: string[]) =>
      execFileSync(
        "git",
        ["-c", "user.name=test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false", ...args],
        { cwd: project },
      );
    git("init", "--quiet");
    git("add", ".");
    git("commit", "--quiet", "--message", "All");
    expectMainJobToWork(join(install(`git+${pathToFileURL(project)}`), "node_modules", ".bin"));
  }, 400_000);
});
