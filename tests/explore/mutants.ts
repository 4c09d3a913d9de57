// One mistake in the bundled kernel's own sources, with a program that runs the code around it.
import type { Dice } from "./dice.ts";
import { pickMistake } from "./mistakes.ts";
import type { Topic } from "./programs.ts";

/** A file, the functions of it that may be changed, and the topics of a program that calls them. */
const TARGETS: [file: string, functions: string[], topics: Topic[]][] = [
  ["proc.c", ["claim_slot", "proc_start", "exit", "reap", "collect"], ["plain", "pid"]],
  ["thread.c", ["clone"], ["plain", "pid"]],
  ["sched.c", ["myproc", "run", "yield"], ["pid", "plain"]],
  ["sched.c", ["sleep", "wakeup_one", "sched_first_run"], ["lock"]],
  ["sched.c", ["sleep", "wakeup"], ["pipe"]],
  ["spinlock.c", ["pushcli", "acquire", "release"], ["pid", "descriptors"]],
  ["space.c", ["space_share", "space_drop", "unmap", "sibling_pins", "growproc"], ["memory"]],
  ["tlb.c", ["tlb_answer", "tlb_shootdown"], ["memory"]],
  ["kalloc.c", ["push", "kfree", "kalloc"], ["memory"]],
  ["userlock.c", ["pass_on", "await_handover", "user_lock", "user_unlock"], ["lock"]],
  ["pipe.c", ["pipe_close", "pipe_read", "pipe_write"], ["pipe"]],
  ["fdtable.c", ["fdtable_share", "fdtable_put", "fd_install", "fd_get", "fd_close"], ["descriptors"]],
  ["file.c", ["file_dup", "file_put"], ["descriptors"]],
  ["sleeplock.c", ["acquiresleep", "releasesleep"], ["stat", "disk"]],
  ["ide.c", ["transfer", "disk_interrupt"], ["disk"]],
];

export interface Mutant {
  path: string;
  text: string;
  /** The function that was changed. */
  changed: string;
  what: string;
  topics: Topic[];
}

/** `read` gives the path that is built for a file of the kernel, and its text. */
export function pickMutant(dice: Dice, read: (file: string) => { path: string; text: string }): Mutant {
  for (;;) {
    const [file, functions, topics] = dice.pick(TARGETS);
    const { path, text } = read(file);
    const lines = text.split("\n");
    let name = "";
    const functionAt = lines.map((line) => (name = /^\w.*?(\w+)\(/.exec(line)?.[1] ?? name));
    const mistake = pickMistake(dice, lines, (at) => functions.includes(functionAt[at]));
    if (!mistake) continue;
    const changed = functionAt[mistake.at];
    const what = `${path}:${mistake.at + 1}, in ${changed}: ${mistake.what}`;
    return { path, text: mistake.lines.join("\n"), changed, what, topics };
  }
}
