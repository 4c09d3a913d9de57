/** The answers to gdb's `monitor` command: what the recording knows and gdb does not. */
import type { Machine } from "../../arch/machine.ts";
import { hex } from "../../formats/memory.ts";
import { type Frame, stackOfThread } from "../../guest/call-stack.ts";
import type { Guest } from "../../guest/guest.ts";
import { threadName } from "../../guest/thread-name.ts";
import type { Player } from "../player.ts";
import type { Story } from "../story/types.ts";
import { nameWaitedFor } from "../timeline/describe.ts";

const HELP = `monitor cause     why it went wrong, with the moment of each side
monitor story     the steps that led to the finding, each with its moment
monitor when      the present moment
monitor threads   each thread of xv6, running or not, with its call stack
monitor console   what is on the console so far
seek MOMENT       goes to a moment, or to "start" or "end"`;

/** gdb passes text on to the terminal as it is, so what came from the guest must lose its control characters. */
export function inert(text: string): string {
  return text.replace(/\r\n?/g, "\n").replace(/[^\P{Cc}\n\t]|[\u202a-\u202e\u2066-\u2069]/gu, "?");
}

const whereIs = ({ file, line }: Pick<Frame, "file" | "line">): string => (file ? ` at ${file}:${line}` : "");

/** gdb shows such a CPU as just before its instruction, with no sign that half of it is done. */
export function describeSplits(machine: Machine): string[] {
  return Array.from({ length: machine.cpuCount }, (_, index) => machine.cpuAt(index)).flatMap(
    (cpu, index) => {
      const value = hex(cpu.splitValue);
      return cpu.isSplit
        ? [`CPU ${index} is in mid-instruction: it has read ${value}, and has yet to write.`]
        : [];
    },
  );
}

export class MonitorCommands {
  private readonly player: Player;
  private readonly story: Story;
  private destination: number | undefined;

  constructor(player: Player, story: Story) {
    this.player = player;
    this.story = story;
  }

  /** Undefined for a command that cannot be carried out; `usage` says what can. */
  answer(command: string): string | undefined {
    const { position, start, end, guest, machine } = this.player;
    const [name, argument] = command.trim().split(/\s+/);
    switch (name) {
      case "":
      case "help":
        return this.usage;
      case "cause":
        return this.tellCause();
      case "story":
        return this.tellStory();
      case "when":
        return [
          `Moment ${position}, in a recording from ${start} to ${end}. CPU ${machine.current} is running.`,
          ...describeSplits(machine),
        ].join("\n");
      case "threads":
        return describeThreads(guest);
      case "console":
        return guest.console.screen;
      case "seek": {
        const at =
          argument === "start" ? start : argument === "end" ? end : Number(argument?.replaceAll(",", ""));
        this.destination = Number.isInteger(at) && at >= start && at <= end ? at : undefined;
        return this.destination === undefined ? undefined : "";
      }
      default:
        return undefined;
    }
  }

  get usage(): string {
    return `${HELP}\nA moment is a count of instructions, from ${this.player.start} to ${this.player.end}.`;
  }

  /** Where the next `continue` is to land. gdb forgets what it has read only when it lets the machine move. */
  takeDestination(): number | undefined {
    const { destination } = this;
    this.destination = undefined;
    return destination;
  }

  private tellCause(): string {
    const { cause } = this.story;
    if (!cause) return "No cause is known.";
    const sides = cause.sides.map((side) => `${side.at}   ${side.who} ${side.did}${whereIs(side)}`);
    return [`The cause${whereIs(cause)}: ${cause.message}`, ...sides].join("\n");
  }

  private tellStory(): string {
    const { steps, lanes, notes } = this.story;
    const rows = steps.map(({ at, lane, text, place, mark = "" }) => {
      const who = lane === undefined ? "" : `${lanes[lane].name}: `;
      return `${at} ${mark.padEnd(1)} ${who}${text}${place ? whereIs(place) : ""}`;
    });
    return [...rows, ...notes.map(({ mark, text }) => `${mark}: ${text}`)].join("\n");
  }
}

function describeThreads(guest: Guest): string {
  const { threads } = guest;
  if (!threads) return "This kernel's process table cannot be read.";
  const describe = (slot: number): string[] => {
    const { state, chan } = threads.get(slot);
    const cpu = guest.cpuOf(slot);
    const channel =
      state === "sleeping" ? ` on ${nameWaitedFor(guest, chan, "sleep") ?? `0x${chan.toString(16)}`}` : "";
    const stack = state === "zombie" ? [] : stackOfThread(guest, slot);
    return [
      `${threadName(guest, slot)}: ${state}${channel}${cpu === undefined ? "" : `, on CPU ${cpu}`}`,
      ...stack.map((frame) => `  ${frame.function}${whereIs(frame)}`),
    ];
  };
  return threads.used().flatMap(describe).join("\n");
}
