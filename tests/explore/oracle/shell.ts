// From power-on to the system call that makes a program's second thread.
import { Elf } from "../../../dist/formats/elf.js";
import { SymbolTable } from "../../../dist/formats/symbols.js";
import { Pc } from "../../../dist/machine/pc.js";
import { FAILURE, type Moment, Schedule } from "./schedule.ts";

const SYSTEM_CALL = 64;
const Call = { fork: 1, exec: 7, write: 16, lastClassic: 21 };
const BOOT_SLICE = 50_000;
const MOST_BOOT_SLICES = 8000;
/** A kernel that maps all memory in every page table takes millions to fork and exec. */
const MOST_LAUNCH_INSTRUCTIONS = 30_000_000;

/** Each CPU gets a slice that is long enough to finish what it has to do, so boot is not what is being tested. */
function bootToPrompt(machine: Pc, hasPanicked: () => boolean): boolean {
  let screen = "";
  machine.board.uart.onOutput = (byte) => (screen += String.fromCharCode(byte));
  for (let slice = 0; slice < MOST_BOOT_SLICES && !screen.endsWith("$ "); slice++) {
    machine.switchTo(slice % machine.cpuCount);
    machine.board.releaseInterrupts();
    if (machine.run(BOOT_SLICE) === "triple-fault" || hasPanicked()) return false;
    machine.run(BOOT_SLICE, "interruptible");
  }
  machine.board.uart.onOutput = () => {};
  return screen.endsWith("$ ");
}

/** The words of the `write` that has just been entered, if they go to standard output. */
function wordsWritten(machine: Pc, frame: number): string | undefined {
  const userStack = machine.peek(frame + 12, 4);
  const [fd, buffer, bytes] = [1, 2, 3].map((i) => machine.peek(userStack + 4 * i, 4));
  if (fd !== 1) return undefined;
  return Array.from({ length: bytes / 4 }, (_, i) => machine.peek(buffer + 4 * i, 4)?.toString(16)).join(" ");
}

/** A machine at the shell's prompt, which can run one command after another from there. */
export class Shell {
  private readonly machine: Pc;
  private prompt: Moment | undefined;
  private schedule: Schedule | undefined;
  private stage: "shell" | "program" | "threads" = "shell";

  constructor({ bootDisk, fileDisk, kernel }, cpus: number) {
    const machine = (this.machine = new Pc({ cpus, bootDisk, fileDisk }));
    let hasPanicked = false;
    machine.observers.breakAt(new SymbolTable(new Elf(kernel)).named("panic").address, () => {
      hasPanicked = true;
      this.schedule?.end(FAILURE);
    });
    if (!bootToPrompt(machine, () => hasPanicked)) return;

    machine.setRoot();
    machine.log.enabled = true;
    const schedule = (this.schedule = new Schedule(machine));
    // The shell has to be reading before anything is typed.
    while (!schedule.outcome && schedule.ticks < 2) schedule.stride();
    if (!schedule.outcome) this.prompt = schedule.save();
    machine.observers.traps.push({
      entered: (vector, fromUser, frame) => vector === SYSTEM_CALL && fromUser && this.atCall(frame),
    });
  }

  /** Undefined if the kernel does not get that far. From there, a run ends at the first write to standard output. */
  start(command: string): Schedule | undefined {
    const { schedule, prompt } = this;
    if (!prompt) return undefined;
    schedule.restore(prompt);
    this.machine.board.uart.type(`${command}\n`);
    this.stage = "shell";
    schedule.begin(MOST_LAUNCH_INSTRUCTIONS);
    while (this.stage !== "threads" && !schedule.outcome) schedule.stride();
    return schedule.outcome ? undefined : schedule;
  }

  private atCall(frame: number): void {
    const { machine, stage } = this;
    const call = machine.cpu.registers().eax;
    if (stage === "shell" && call === Call.exec) this.stage = "program";
    if (stage === "program" && (call === Call.fork || call > Call.lastClassic)) {
      this.stage = "threads";
      machine.stop();
    }
    const result = stage === "threads" && call === Call.write ? wordsWritten(machine, frame) : undefined;
    if (result !== undefined) this.schedule.end(result);
  }
}
