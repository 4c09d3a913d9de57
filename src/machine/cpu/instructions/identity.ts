import { CpuWord } from "../../layout.ts";
import { protectionFault } from "../fault.ts";
import { Cr4, Reg } from "../state.ts";
import { hosted, type Family } from "./meaning.ts";

/** Family 6, model 6, stepping 3, like QEMU's 32-bit CPU. */
export const CPU_SIGNATURE = 0x663;

const Feature = { fpu: 0, largePages: 3, timeStamp: 4, cmpxchg8b: 8, apic: 9, cmov: 15 };
export const CPU_FEATURES = Object.values(Feature).reduce((sum, bit) => sum | (1 << bit), 0);

const HIGHEST_LEAF = 1;
const VENDOR = Buffer.from("GenuineIntel");

export const identity: Family = {
  cpuid: hosted(({ cpu, mmu }) => {
    const [ebx, edx, ecx] = [0, 4, 8].map((at) => VENDOR.readInt32LE(at));
    mmu.logCpuRegisters();
    // As on Intel's CPUs, a leaf beyond the highest answers as the highest does.
    const answer =
      cpu.words[Reg.eax] === 0
        ? [HIGHEST_LEAF, ecx, edx, ebx]
        : [CPU_SIGNATURE, 0, CPU_FEATURES, mmu.cpuIndex << 24];
    cpu.words.set(answer, Reg.eax);
  }),

  rdtsc: hosted(({ cpu, ports }) => {
    if (cpu.privilege !== 0 && cpu.words[CpuWord.cr4] & Cr4.timeStampPrivileged) throw protectionFault();
    const cycles = ports.readTimeStamp();
    cpu.words[Reg.eax] = cycles;
    cpu.words[Reg.edx] = cycles / 2 ** 32;
  }),
};
