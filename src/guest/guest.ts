import { Binary } from "../formats/binary.ts";
import type { GuestMemory } from "../formats/memory.ts";
import { Command } from "./command.ts";
import { Console } from "./console.ts";
import { Disk } from "./disk.ts";
import { KernelView } from "./kernel-view.ts";
import { checkSpinlock, type SpinlockModel } from "./spinlock-model.ts";

/** A running xv6, seen from outside: through its ELF files and the machine, and in no other way. */
export class Guest extends KernelView {
  readonly console = new Console(this);
  readonly command = new Command(this, this.console);
  readonly disk = new Disk(this);
  private checkedSpinlock: SpinlockModel | undefined;

  /** To be asked first at the prompt, before any snapshot is taken. */
  get spinlock(): SpinlockModel {
    return (this.checkedSpinlock ??= checkSpinlock(this));
  }

  /** The program that the command names. */
  get commandProgram(): Binary | undefined {
    return this.program(this.command.program ?? "");
  }

  program(name: string): Binary | undefined {
    const { programs } = this.system;
    return Object.hasOwn(programs, name) ? Binary.of(programs[name]) : undefined;
  }

  /** The user program whose code is at `pc`. It is told by its bytes, since threads often go unnamed. */
  programAt(pc: number, memory: GuestMemory): Binary | undefined {
    const names = [this.command.program ?? "", "sh", "init", ...Object.keys(this.system.programs)];
    const matches = (binary: Binary | undefined, at: number): boolean =>
      binary?.codeAt(at, 24)?.every((byte, i) => memory.read(at + i, 1) === byte) === true;
    const name = names.find((each) => {
      const binary = this.program(each);
      return matches(binary, binary?.entry ?? 0) && (matches(binary, pc) || !binary?.codeAt(pc, 1));
    });
    return name === undefined ? undefined : this.program(name);
  }
}
