import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { readRubric } from "../../src/api/check/rubric.ts";
import { UserError } from "../../src/errors.ts";
import { scratch } from "../support/cli.ts";

function read(content: string | Buffer) {
  const path = join(scratch(), "rubric");
  writeFileSync(path, content);
  return readRubric(path);
}

const worthSomething = ({ tests }) =>
  Object.fromEntries(Object.entries(tests).filter(([, points]) => points));

test.each([
  "test_lock,2.5\ntest_fds,1\ncap,3",
  "\ufeffTest,Points\r\nlock,2.5\r\n\r\n,\r\nFDS , 1\r\nExtra credit cap,3\r\nTotal,3.5\r\n",
  "Threads, autumn 2026\ntest_name;points\nlock;2,5\nfds;1;a note, of sorts\ncap;3",
  '# mine\n,lock,"2,50"\r,fds,1.0\r,cap,3',
  Buffer.from("\ufefflock\t2,5\r\nfds\t1\r\ncap\t3\r\n", "utf16le"),
  '{"lock": 2.5, "test_fds": "1", "extraCreditCap": 3}',
  '{"tests": {"lock": 2.5, "fds": 1}, "rules": {"1": 0}, "extraCreditCap": 3}',
])("form %# of one rubric", (content) => {
  const rubric = read(content);
  expect([worthSomething(rubric), rubric.extraCreditCap]).toEqual([{ test_lock: 2.5, test_fds: 1 }, 3]);
  expect(read(JSON.stringify(rubric))).toEqual(rubric);
});

test("a rule's points are shared among its tests, and none is lost", () => {
  const shares = { test_twolocks: 3.33, test_twoprocs: 3.34, test_wakeup: 3.33 };
  expect(worthSomething(read("rule 9,10"))).toEqual(shares);
  expect(worthSomething(read("twolocks,3.333333\ntwoprocs,3.333333\nwakeup,3.333333"))).toEqual(shares);
});

test("a cap alone keeps the default points", () => {
  expect(read("cap,2")).toEqual({ ...readRubric(undefined), extraCreditCap: 2 });
});

test.each([
  ["test,points\nlock,1\n\ngrowprok,2", /line 4: .*no test named "growprok"\. Did you mean growproc\?/],
  ["lock,1\nexit,-2", /line 2: .*negative/],
  ["lock,five\nexit,1", /line 1: .*number, not "five"/],
  ["lock,1\nexit", /line 2: exit has no points/],
  ["lock,2,5", /line 1: lock has two numbers/],
  ["lock;1,000", /line 1: 1,000 may be/],
  ["lock 5\nexit,1", /line 1: put a comma/],
  ["lock,1\ntest_lock,1", /line 2: test_lock already .* line 1/],
  ["7,4\nlock,1", /line 2: test_lock already/],
  ["points,test\n2.5,lock", /line 2: the name goes first/],
  ["rule 15,1", /line 1: the rules are 1 to 14/],
  ['{"lock": 1,\n"lock": 2}', /line 2: test_lock already/],
  ['{"lock": 1,\n"exit": {"join": 1}}', /line 2: .*should be a number/],
  ['{"lock": 1,\n}', /line 2: bad JSON/],
  ["[1]", /is a list/],
  ['lock,"1', /bad CSV/],
  ["PK\x03\x04\0\0", /save the rubric as CSV/],
  ["test,points\n", /gives no points/],
])("%j is refused", (content, message) => {
  expect(() => read(content)).toThrow(UserError);
  expect(() => read(content)).toThrow(message);
});
