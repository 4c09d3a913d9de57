import { Fault, protectionFault, Vector } from "../fault.ts";
import { all, hosted, type Family } from "./meaning.ts";

export const invalid = hosted(() => {
  throw new Fault(Vector.invalidOpcode);
});

/** Later instructions that QEMU's 32-bit CPU lacks too. */
const LATER = [
  "popcnt movbe crc32 adcx adox rdrand rdseed rdtscp rdpid rdpru clflushopt clwb clzero femms serialize",
  "syscall sysret rsm getsec monitor mwait monitorx mwaitx clac stac invpcid rdpkru wrpkru xend xtest",
  "xgetbv xsetbv xsave xsavec xsaveopt xsaves xrstor xrstors",
  "vmcall vmclear vmfunc vmlaunch vmptrld vmptrst vmread vmresume vmwrite vmxoff vmxon invept invvpid",
  "vmrun vmmcall vmload vmsave stgi clgi skinit invlpga",
];

export const absent: Family = {
  ...all(LATER.join(" "), invalid),
  // They fault until an MSR has been written, and no run gets past that.
  ...all(
    "sysenter sysexit",
    hosted(() => {
      throw protectionFault();
    }),
  ),
};
