import { REGISTER_NAMES } from "../../src/arch/x86/registers.ts";
import type { GeneralRegisters } from "../../src/machine/cpu/state.ts";
import { type build, instructions, tool, wordMemory } from "./support.ts";

const STACK_WORDS = 96;

/**
 * Runs the fixture on the host under gdb, and gives the state before each instruction, with the return
 * addresses of the calls that were really made. A host that cannot run i386 programs needs qemu-i386.
 */
export function stepThrough({ path, binary }: ReturnType<typeof build>) {
  const data = binary.segments.at(-1)!;
  const script = `
import os, subprocess, time
try:
    gdb.execute("starti")
except gdb.error:
    program = gdb.current_progspace().filename
    subprocess.Popen(["qemu-i386", "-g", program + ".socket", program], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while not os.path.exists(program + ".socket"): time.sleep(0.02)
    time.sleep(0.05)
    gdb.execute("target remote " + program + ".socket")
read = lambda at, size: "%d %s" % (at, gdb.selected_inferior().read_memory(at, size).hex())
while True:
    registers = [int(gdb.parse_and_eval("(unsigned) $" + name)) for name in ${JSON.stringify(REGISTER_NAMES)}]
    if registers[8] == ${binary.symbol("stop")!.address}: break
    print("STATE", *registers, read(registers[4], ${4 * STACK_WORDS}), read(${data.vaddr}, ${data.memorySize & ~3}))
    gdb.execute("stepi", to_string=True)
gdb.execute("kill")`;
  const output = tool("gdb", ["-nx", "-batch", "-ex", `python exec(${JSON.stringify(script)})`, path]);

  const code = instructions(path);
  const addresses = [...code.keys()];
  const returns: number[] = [];
  return [...output.matchAll(/^STATE (.*)/gm)].map(([, line]) => {
    const fields = line.split(" ");
    const registers = Object.fromEntries(
      REGISTER_NAMES.map((name, i) => [name, Number(fields[i])]),
    ) as unknown as GeneralRegisters;
    const memory = wordMemory([...words(fields[9], fields[10]), ...words(fields[11], fields[12])]);
    const instruction = code.get(registers.eip)!;
    const state = { registers, memory, instruction, returns: [...returns] };
    if (instruction.startsWith("call")) returns.unshift(addresses[addresses.indexOf(registers.eip) + 1]);
    if (instruction.startsWith("ret")) returns.shift();
    return state;
  });
}

function words(address: string, hex: string) {
  const bytes = Buffer.from(hex, "hex");
  return Array.from({ length: bytes.length / 4 }, (_, i): [number, number] => [
    Number(address) + 4 * i,
    bytes.readUInt32LE(4 * i),
  ]);
}
