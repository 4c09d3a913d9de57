/** The commands of gdb's remote protocol. CPU N is gdb's thread N + 1, since thread 0 means any. */
import { threadName } from "../../guest/thread-name.ts";
import type { Player } from "../player.ts";
import type { Story } from "../story/types.ts";
import type { Direction } from "../timeline/find.ts";
import { Debuggee, type Motion, type Stop, type DataWatch } from "./debuggee.ts";
import { readMemory, watchedMemory } from "./memory.ts";
import { describeSplits, inert, MonitorCommands } from "./monitor-commands.ts";
import { PACKET_SIZE, toHex } from "./packets.ts";

type Reply = string | Promise<string>;

const FEATURES = [
  `PacketSize=${PACKET_SIZE.toString(16)}`,
  ...["QStartNoAckMode", "qXfer:features:read", "swbreak", "hwbreak"].map((name) => `${name}+`),
  ...["ReverseStep", "ReverseContinue", "vContSupported"].map((name) => `${name}+`),
].join(";");
const UNSUPPORTED = "";
const BAD_REQUEST = "E16";
const UNMAPPED = "E0e";
const READ_ONLY = "E.a recording cannot be changed";
/** By the type number of a `Z` packet. */
const WATCH_KINDS = { 2: "write", 3: "read", 4: "any" } as const;
const WATCH_STOPS = { write: "watch", read: "rwatch", any: "awatch" };
const Signal = { none: "00", interrupt: "02", trap: "05" } as const;
const MOST_POINTS = 1024;
const LONGEST_WATCH = 1 << 20;

const number = (hex: string): number => parseInt(hex, 16);
const threadOf = (cpu: number): string => (cpu + 1).toString(16);

export class Stub {
  /** Set once gdb has detached, or has killed what it takes for the program. */
  isOver = false;
  private readonly player: Player;
  private readonly debuggee: Debuggee;
  private readonly monitor: MonitorCommands;
  private readonly send: (packet: string) => void;
  /** The CPU whose registers and memory are read, and the one to resume, if gdb has named one. */
  private viewed: number;
  private resumed: number | undefined;
  /** A stop on another CPU that came while gdb was stepping past a breakpoint, and is owed to it. */
  private owed: { stop: Stop; direction: Direction } | undefined;
  /** gdb sets its watchpoints anew for each move, when their pages may no longer be mapped. */
  private readonly knownWatches = new Map<string, DataWatch>();
  private moving = new AbortController();

  private readonly commands: [RegExp, (...parts: string[]) => Reply][] = [
    [/^qSupported\b/, () => FEATURES],
    [/^QStartNoAckMode$/, () => "OK"],
    [
      /^qXfer:features:read:target\.xml:(\p{AHex}+),(\p{AHex}+)$/u,
      (from, length) => partOf(this.debuggee.player.guest.arch.debug.targetDescription, from, length),
    ],
    [/^qAttached\b/, () => "1"],
    [/^\?$/, () => `T${Signal.trap}thread:${threadOf(this.viewed)};`],
    [/^qC$/, () => `QC${threadOf(this.viewed)}`],
    [
      /^qfThreadInfo$/,
      () => `m${Array.from({ length: this.player.machine.cpuCount }, (_, i) => threadOf(i))}`,
    ],
    [/^qsThreadInfo$/, () => "l"],
    [/^qThreadExtraInfo,(.*)$/, (thread) => this.describeCpu(this.cpuOf(thread))],
    [/^T(.*)$/, (thread) => (this.cpuOf(thread) === undefined ? BAD_REQUEST : "OK")],
    [/^H([gc])(.*)$/, (use, thread) => this.select(use, thread)],
    [/^g$/, () => this.registers.join("")],
    [/^p(\p{AHex}+)$/u, (index) => this.registers[number(index)] ?? BAD_REQUEST],
    [/^m(\p{AHex}+),(\p{AHex}+)$/u, (address, length) => this.read(number(address), number(length))],
    [/^[GPMX]/, () => READ_ONLY],
    [/^([Zz])([0-4]),(\p{AHex}{1,8}),(\p{AHex}+)$/u, (...parts) => this.changePoint(...parts)],
    [/^vCont\?$/, () => "vCont;c;C;s;S"],
    [/^vCont;(.*)$/, (actions) => this.resumeThreads(actions.split(";"))],
    [/^(b?)([cs])$/, (back, how) => this.resume(back ? "back" : "forwards", how === "s")],
    [/^qRcmd,((?:\p{AHex}{2})*)$/u, (hex) => this.runMonitor(Buffer.from(hex, "hex").toString())],
    [/^(?:D|k$|vKill;)/, () => this.end()],
    // Commands that are known, with arguments that are not: to resume at an address would leave the recording.
    [/^(?:[cs]\p{AHex}+$|[mp]|[Zz][0-4]|qXfer:features:|qRcmd,)/u, () => BAD_REQUEST],
  ];

  /** `send` takes the packets that come before a reply: text for gdb to print. */
  constructor(player: Player, story: Story, send: (packet: string) => void) {
    this.player = player;
    this.debuggee = new Debuggee(player);
    this.monitor = new MonitorCommands(player, story);
    this.send = send;
    this.viewed = player.machine.current;
  }

  /** The reply to a packet. Wait for it before asking again. */
  async answer(packet: string): Promise<string> {
    for (const [pattern, run] of this.commands) {
      const match = pattern.exec(packet);
      if (match) return run(...match.slice(1));
    }
    return UNSUPPORTED;
  }

  interrupt(): void {
    this.moving.abort();
  }

  private get registers(): string[] {
    return this.debuggee.player.guest.arch.debug.encode(this.player.machine.cpuAt(this.viewed));
  }

  private cpuOf(thread: string): number | undefined {
    const cpu = /^\p{AHex}+$/u.test(thread) ? number(thread) - 1 : -1;
    return cpu >= 0 && cpu < this.player.machine.cpuCount ? cpu : undefined;
  }

  private select(use: string, thread: string): string {
    const cpu = this.cpuOf(thread);
    if (cpu === undefined && thread !== "0" && thread !== "-1") return BAD_REQUEST;
    if (use === "c") this.resumed = cpu;
    else this.viewed = cpu ?? this.viewed;
    return "OK";
  }

  private describeCpu(cpu: number | undefined): string {
    if (cpu === undefined) return BAD_REQUEST;
    const { guest, machine } = this.player;
    const slot = guest.threads?.slotOn(machine.cpuAt(cpu));
    const task = slot === undefined ? "scheduler" : threadName(guest, slot);
    return toHex(inert(guest.threads ? `CPU ${cpu}: ${task}` : `CPU ${cpu}`));
  }

  private read(address: number, length: number): string {
    return (
      toHex(readMemory(this.player.guest, this.viewed, address, Math.min(length, PACKET_SIZE / 2))) ||
      UNMAPPED
    );
  }

  private changePoint(...[change, type, addressText, lengthText]: string[]): string {
    const { breakpoints, watches } = this.debuggee;
    const [address, length] = [number(addressText), number(lengthText)];
    const kind = WATCH_KINDS[Number(type) as keyof typeof WATCH_KINDS] as
      keyof typeof WATCH_STOPS | undefined;
    const key = `${kind} ${address} ${length}`;
    if (change === "z") {
      // gdb takes its points out when it gives the user the prompt, so the move that was cut in two is over.
      this.owed = undefined;
      if (kind) watches.delete(key);
      else breakpoints.delete(address);
      return "OK";
    }
    if (breakpoints.size + watches.size >= MOST_POINTS || length > LONGEST_WATCH) return BAD_REQUEST;
    if (!kind) {
      breakpoints.add(address);
      return "OK";
    }
    const pieces = watchedMemory(this.player.guest, this.viewed, address, length).map((each) => ({
      ...each,
      kind,
    }));
    const watch = pieces.length > 0 ? { address, pieces } : this.knownWatches.get(key);
    if (!watch) return UNMAPPED;
    if (this.knownWatches.size >= MOST_POINTS) this.knownWatches.clear();
    this.knownWatches.set(key, watch);
    watches.set(key, watch);
    return "OK";
  }

  /** Each action is `c` or `s`, for one thread or for all the rest. A signal that comes with one is dropped. */
  private resumeThreads(actions: string[]): Reply {
    const parsed = actions.map((action) => {
      const [, how, thread = "-1"] = /^([cs]|[CS]\p{AHex}{2})(?::(.+))?$/u.exec(action) ?? [];
      const cpu = this.cpuOf(thread);
      return { isValid: how && (cpu !== undefined || thread === "-1"), isStep: /^s/i.test(how ?? ""), cpu };
    });
    if (!parsed.every(({ isValid }) => isValid)) return BAD_REQUEST;
    const stepper = parsed.find(({ isStep }) => isStep);
    const step = stepper && (stepper.cpu ?? this.viewed);
    return this.move({ direction: "forwards", step, only: parsed.length === 1 ? parsed[0].cpu : undefined });
  }

  private resume(direction: Direction, isStep: boolean): Reply {
    return this.move({
      direction,
      step: isStep ? (this.resumed ?? this.viewed) : undefined,
      only: this.resumed,
    });
  }

  private async move(motion: Motion): Promise<string> {
    const { debuggee, owed } = this;
    const { direction, step, only } = motion;
    const destination = this.monitor.takeDestination();
    this.owed = undefined;
    if (destination !== undefined) return this.jump(destination, only);
    if (owed?.direction === direction && step === undefined && only === undefined)
      return this.report(debuggee.arrive(owed.stop));

    const from = this.player.position;
    const wasSplit =
      step !== undefined && direction === "forwards" && this.player.machine.cpuAt(step).isSplit;
    this.moving = new AbortController();
    const stop = await debuggee.move(motion, this.moving.signal);
    const { passedOver } = debuggee;
    if (passedOver) {
      const point = passedOver.reason === "watch" ? "watchpoint" : "breakpoint";
      this.say(`[CPU ${passedOver.cpu} passed a ${point} meanwhile; "seek ${passedOver.at}" goes there.]`);
    }
    if (step === undefined) return this.report(stop);
    if (passedOver) this.owed = { stop: passedOver, direction };
    // gdb 13 hangs if it is told that the history has ended while it is stepping past a breakpoint.
    if (stop.reason === "start" || stop.reason === "end") {
      this.say(
        `[The recording has no ${stop.reason === "end" ? "later" : "earlier"} instruction on CPU ${step}.]`,
      );
      return this.stopped(step, Signal.none);
    }
    const others = Math.abs(stop.at - from) - 1;
    const where = wasSplit ? "between this instruction's read and its write" : "here";
    if (stop.cpu === step && stop.reason !== "interrupt" && others > 0)
      this.say(`[CPU ${step} waited ${where} while others ran ${others} instructions.]`);
    return this.report(stop);
  }

  private jump(at: number, only: number | undefined): string {
    this.player.seek(at);
    const { current } = this.player.machine;
    if ((only ?? current) !== current)
      this.say(`[CPU ${current} runs here; "thread ${current + 1}" shows it.]`);
    return this.stopped(only ?? current, Signal.none);
  }

  private report(stop: Stop): string {
    const { cpu } = stop;
    for (const split of describeSplits(this.player.machine)) this.say(`[${split}]`);
    switch (stop.reason) {
      case "watch":
        return this.stopped(cpu, Signal.trap, `${WATCH_STOPS[stop.kind]}:${stop.address.toString(16)};`);
      case "breakpoint":
        return this.stopped(cpu, Signal.trap, "swbreak:;");
      case "start":
      case "end":
        return this.stopped(cpu, Signal.trap, `replaylog:${stop.reason === "start" ? "begin" : "end"};`);
      default:
        return this.stopped(cpu, stop.reason === "interrupt" ? Signal.interrupt : Signal.trap);
    }
  }

  private stopped(cpu: number, signal: string, details = ""): string {
    this.viewed = cpu;
    return `T${signal}thread:${threadOf(cpu)};${details}`;
  }

  private runMonitor(command: string): string {
    const answer = this.monitor.answer(command);
    if (answer !== "") this.say(answer ?? this.monitor.usage);
    return answer === undefined ? BAD_REQUEST : "OK";
  }

  private say(text: string): void {
    const hex = toHex(`${inert(text)}\n`);
    const most = PACKET_SIZE / 2;
    for (let i = 0; i < hex.length; i += most) this.send(`O${hex.slice(i, i + most)}`);
  }

  private end(): string {
    this.isOver = true;
    return "OK";
  }
}

/** A part of the target's description: `l` marks the last, and `m` one with more to come. */
function partOf(description: string, fromText: string, lengthText: string): string {
  const to = number(fromText) + number(lengthText);
  return (to < description.length ? "m" : "l") + description.slice(number(fromText), to);
}
