import { LAPIC, WINDOW } from "../harness.ts";
import { asUser, ends, handle, LIST, traps, USER, type Scenario } from "./scenario.ts";

const IOAPIC = 0xfec0_0000;
const EOI = `mov dword [${LAPIC + 0xb0}], 0`;

const lapic = (offset: number, value: number) => `mov dword [${LAPIC + offset}], ${value}`;
const listLapic = (...offsets: number[]) => offsets.map((at) => `mov eax, [${LAPIC + at}]; stosd`).join(";");
const selfIpi = (vector: number) => lapic(0x300, 0x4_0000 | vector);
const ioapic = (index: number, value: number) =>
  `mov dword [${IOAPIC}], ${index}; mov dword [${IOAPIC + 16}], ${value}`;
const listIoapic = (index: number) => `mov dword [${IOAPIC}], ${index}; mov eax, [${IOAPIC + 16}]; stosd`;
const route = (pin: number, entry: number) => ioapic(0x10 + 2 * pin, entry);

const out = (port: number, ...bytes: number[]) =>
  bytes.map((byte) => `mov dx, ${port}; mov al, ${byte}; out dx, al`).join(";");
const list = (...ports: number[]) => ports.map((port) => `mov dx, ${port}; in al, dx; stosb`).join(";");

/** Waits for one interrupt, and goes on with interrupts off. */
const awaitInterrupt = (vector: number, label: string) =>
  `${handle(vector, label)}; sti; hlt; ud2; ${label}: add esp, 12`;

const shadows: Record<string, Scenario> = {
  "an interrupt waits one instruction after sti": traps(
    0x40,
    0,
    `${selfIpi(0x40)}; sti; inc eax; inc eax; inc eax`,
  ),
  "sti then cli lets none in": traps(0x40, 0, `${selfIpi(0x40)}; sti; cli; inc eax; sti; nop; inc eax`),
  "a second sti does not extend the wait": traps(0x40, 0, `${selfIpi(0x40)}; sti; sti; inc eax; inc eax`),
  "sti then hlt wakes after the hlt": traps(0x40, 0, `${selfIpi(0x40)}; sti; hlt; inc eax`),
  "popf has no shadow": traps(0x40, 0, `${selfIpi(0x40)}; push 0x202; popfd; inc eax`),
  "iret has no shadow": traps(0x40, 0, `${selfIpi(0x40)}; ${asUser(0x202)} inc eax`),
};

const apics: Record<string, Scenario> = {
  "the LAPIC's registers": ends(`
    ${LIST}; ${lapic(0x80, 0x1234)}; ${lapic(0xd0, 0x0100_00ff)}; ${lapic(0x3e0, 0xff)}; ${lapic(0x370, 0x1_0033)}
    ${listLapic(0x20, 0x30, 0x80, 0xa0, 0xb0, 0xd0, 0xe0, 0xf0, 0x320, 0x340, 0x370, 0x3e0)}`),
  "the highest vector goes first, and each waits for EOI": ends(`
    ${LIST}; ${selfIpi(0x41)}; ${selfIpi(0x52)}; ${selfIpi(0x51)}
    ${awaitInterrupt(0x52, "first")}; sti; nop; nop; cli; ${listLapic(0xa0, 0x120, 0x220)}; ${EOI}
    ${awaitInterrupt(0x51, "second")}; ${listLapic(0xa0, 0x120, 0x220)}; ${EOI}
    ${awaitInterrupt(0x41, "third")}; ${listLapic(0xa0, 0x120, 0x220)}`),
  "a higher class nests, and EOI ends the highest": ends(`
    ${LIST}; ${selfIpi(0x41)}; ${awaitInterrupt(0x41, "outer")}; ${selfIpi(0x50)}; ${awaitInterrupt(0x50, "inner")}
    ${listLapic(0x120)}; ${EOI}; ${listLapic(0x120, 0xa0)}`),
  "the task priority holds an interrupt back": ends(`
    ${LIST}; ${lapic(0x80, 0x40)}; ${selfIpi(0x4f)}; sti; nop; nop; cli; ${listLapic(0x220)}
    ${lapic(0x80, 0x3f)}; ${awaitInterrupt(0x4f, "taken")}`),
  "physical and logical destinations": ends(`
    ${LIST}; ${lapic(0xd0, 0x0200_0000)}; ${lapic(0x310, 0x0100_0000)}; ${lapic(0x300, 0x41)}; ${lapic(0x300, 0x842)}
    ${lapic(0x300, 0xc_0043)}; ${lapic(0x310, 0x0600_0000)}; ${lapic(0x300, 0x844)}
    ${listLapic(0x220, 0x300)}; ${awaitInterrupt(0x44, "taken")}`),
  "a one-shot timer ends at zero": ends(`
    ${LIST}; ${lapic(0x320, 0x40)}; ${lapic(0x380, 1000)}; ${awaitInterrupt(0x40, "expired")}
    ${listLapic(0x380, 0x390)}; ${lapic(0x320, 0x1_0000)}`),
  "the IOAPIC's registers": ends(`
    ${LIST}; ${ioapic(0, -1)}; ${route(9, 0x1_5f77)}; ${[0, 1, 0x10, 0x22, 0x50].map(listIoapic).join(";")}; ${ioapic(0, 0)}`),
};

const COM1 = 0x3f8;
const setUpPic = (mode: number) =>
  [
    out(0x20, 0x11),
    out(0x21, 0x60, 4, mode, 0xeb),
    out(0xa0, 0x11),
    out(0xa1, 0x68, 2, mode, 0xbf),
    lapic(0x350, 0x700),
  ].join(";");
const listPic = (port: number) => `${out(port, 0x0b)}; ${list(port, port + 1)}`;

const serial: Record<string, Scenario> = {
  "the UART's registers": ends(`
    ${LIST}; ${out(COM1 + 2, 0)}; ${out(COM1 + 3, 0x80)}; ${out(COM1, 12)}; ${out(COM1 + 1, 3)}; ${list(COM1, COM1 + 1)}
    ${out(COM1 + 3, 3)}; ${out(COM1 + 4, 0xe3)}; ${out(COM1 + 7, 0x5a)}; ${out(COM1 + 1, 0xf1)}
    ${list(...[1, 2, 3, 4, 5, 6, 7].map((offset) => COM1 + offset))}
    ${out(COM1 + 2, 1)}; ${list(COM1 + 2)}; ${out(COM1 + 2, 0)}; ${out(COM1 + 1, 0)}`),
  "the transmitter interrupts when empty": ends(`
    ${LIST}; ${route(4, 0x44)}; ${out(COM1 + 1, 2)}; ${awaitInterrupt(0x44, "empty")}; ${list(COM1 + 2, COM1 + 2)}; ${EOI}
    ${out(COM1, 65)}; ${awaitInterrupt(0x44, "sent")}; ${list(COM1 + 2, COM1 + 5)}; ${out(COM1 + 1, 0)}; ${route(4, 0x1_0000)}`),
  "a received byte interrupts through the PIC": ends(`
    ${LIST}; ${setUpPic(1)}; ${out(COM1 + 4, 0x10)}; ${out(COM1 + 1, 1)}; ${out(COM1, 66)}
    ${awaitInterrupt(0x64, "received")}; ${list(COM1 + 2, COM1 + 5, COM1, COM1 + 5, COM1 + 2)}
    ${listPic(0x20)}; ${out(0x20, 0x20)}; ${listPic(0x20)}; ${out(COM1 + 1, 0)}; ${out(COM1 + 4, 0)}`),
};

const command = (code: number, sector: number, count: number) =>
  [
    out(0x3f6, 0),
    out(0x1f6, 0xf0),
    out(0x1f2, count),
    out(0x1f3, sector),
    out(0x1f4, 0),
    out(0x1f5, 0),
    out(0x1f7, code),
  ].join(";");
/** Reads words, and lists the last. */
const readData = (words: number, label: string) =>
  `mov ecx, ${words}; mov dx, 0x1f0; ${label}: in eax, dx; loop ${label}; stosd`;
const awaitDisk = (label: string) => `${awaitInterrupt(0x4e, label)}; ${list(0x1f7)}; ${EOI}`;
const withDisk = (source: string) => ends(`${LIST}; ${route(14, 0x4e)}; ${source}; ${route(14, 0x1_0000)}`);

const disk: Record<string, Scenario> = {
  "a read interrupts before each sector": withDisk(`
    ${command(0x20, 3, 2)}; ${awaitDisk("one")}; ${readData(128, "a")}; ${awaitDisk("two")}; ${readData(128, "b")}
    ${list(0x1f1, 0x1f2, 0x1f3, 0x1f6, 0x1f7, 0x3f6)}`),
  "a read of many interrupts once for a block": withDisk(`
    ${command(0xc4, 1, 18)}; ${awaitDisk("one")}; ${readData(16 * 128, "a")}; ${awaitDisk("two")}; ${readData(256, "b")}
    ${list(0x1f7)}`),
  "a write interrupts after its sector, and is read back": withDisk(`
    ${command(0x30, 30, 1)}; ${list(0x1f7)}; mov esi, ${WINDOW - 480}; mov ecx, 128; mov dx, 0x1f0; rep outsd
    ${awaitDisk("written")}; ${command(0x20, 30, 1)}; ${awaitDisk("read")}
    mov dx, 0x1f0; mov ecx, 3; rep insw; ${readData(126, "a")}; in ax, dx; ${list(0x1f7)}`),
  "a read beyond the disk is refused": withDisk(
    `${command(0x20, 200, 1)}; ${awaitDisk("refused")}; ${list(0x1f1)}`,
  ),
  "the disk interrupts through both PICs, with automatic EOI": ends(`
    ${LIST}; ${setUpPic(3)}; ${command(0x20, 0, 1)}; ${awaitInterrupt(0x6e, "ready")}
    ${list(0x1f7)}; ${readData(128, "a")}; ${listPic(0x20)}; ${listPic(0xa0)}`),
};

const COM2 = 0x2f8;
const pci = (slot: number, register: number) =>
  `mov dx, 0xcf8; mov eax, ${0x8000_0000 + (slot << 8) + register}; out dx, eax; mov dx, 0xcfc`;
const listPci = (slot: number, register: number) => `${pci(slot, register)}; in eax, dx; stosd`;
const writePci = (value: number) => `mov eax, ${value}; out dx, eax; in eax, dx; stosd`;
/** Lists each register of a VGA bank, and what it keeps of all ones. */
const listBank = (port: number, count: number) => `
  xor ebx, ebx; next${port}: mov dx, ${port}; mov al, bl; out dx, al; inc edx; in al, dx; stosb; mov ah, al
  mov al, 0xff; out dx, al; in al, dx; stosb; mov al, ah; out dx, al; inc ebx; cmp ebx, ${count}; jne next${port}`;

const bystanders: Record<string, Scenario> = {
  "an absent port reads as ones in every width, and keeps nothing": ends(`
    ${LIST}; ${out(COM2 + 7, 0x5a)}; ${list(COM2 + 5, COM2 + 7, 0xe9, 0xf0, 0x3b5, 0x3e8, 0xffff)}; mov dx, ${COM2}
    xor eax, eax; out dx, ax; in ax, dx; stosd; xor eax, eax; out dx, eax; in eax, dx; stosd
    insb; insw; insd; mov ecx, 20; rep insb; mov esi, ${WINDOW}; outsb; outsw; mov ecx, 5; rep outsd`),
  "the parallel port takes a byte": ends(`
    ${LIST}; ${list(0x378, 0x379, 0x37a, 0x37b)}; ${out(0x378, 65)}; ${out(0x37a, 0xd)}; ${list(0x379, 0x379)}
    ${out(0x37a, 0xc)}; ${list(0x379, 0x379, 0x379, 0x379, 0x378, 0x37a)}; ${out(0x37a, 0xd, 8)}; ${list(0x379, 0x37a)}`),
  "DMA can be set up": ends(`${LIST}; ${out(0xa, 6)}; ${out(0xd4, 4)}; ${out(0x81, 7)}; ${list(0x81, 0x82)}`),
  "the VGA's sequencer and graphics registers": ends(`
    ${LIST}; ${list(0x3c2, 0x3c4, 0x3c6, 0x3cc, 0x3ce)}; ${listBank(0x3c4, 8)}; ${listBank(0x3ce, 10)}
    ${out(0x3c2, 0x73)}; ${list(0x3cc)}; ${out(0x3c2, 0x67)}`),
  "the VGA's attributes": ends(`
    ${LIST}; ${list(0x3c0)}; mov dx, 0x3da; in al, dx; ${list(0x3c0)}; xor ebx, ebx
    next: mov dx, 0x3da; in al, dx; mov dx, 0x3c0; mov al, bl; out dx, al; ${list(0x3c1)}; ${out(0x3c0, 0xff)}
    ${list(0x3c1)}; inc ebx; cmp ebx, 22; jne next
    mov dx, 0x3da; in al, dx; mov ah, al; in al, dx; xor al, ah; xor ah, ah`),
  "the VGA's palette": ends(`
    ${LIST}; ${out(0x3c7, 0)}; mov dx, 0x3c9; mov ecx, 768; xor ebx, ebx; next: in al, dx; rol ebx, 3; xor bl, al; loop next
    ${out(0x3c8, 255)}; ${out(0x3c9, 1, 2, 3, 4, 5, 6)}; ${list(0x3c7, 0x3c8)}; ${out(0x3c7, 255)}
    ${list(0x3c7, 0x3c9, 0x3c9, 0x3c9, 0x3c9)}; cmp eax, eax`),
  "the PCI bus can be listed": ends(`
    ${LIST}; ${[0, 8, 9, 10, 11, 0x10, 0x20, 0x100].map((slot) => listPci(slot, 0)).join(";")}
    ${listPci(8, 12)}; ${listPci(9, 8)}; ${listPci(11, 0x3c)}; ${listPci(0x10, 4)}
    ${pci(0, 0)}; mov dx, 0xcfe; insw; mov dx, 0xcfd; insb; mov dx, 0xcf8; insd; xor eax, eax; out dx, eax; mov dx, 0xcfc; insd`),
  "a PCI region can be sized": ends(`
    ${LIST}; ${listPci(0x10, 0x10)}; ${writePci(-1)}; ${writePci(0xfd00_0000)}; ${pci(0, 0)}; ${writePci(0)}`),
  ...Object.fromEntries(
    ["popcnt eax, ebx", "rdrand eax", "rdtscp", "syscall", "xgetbv", "monitor", "rsm"].map((source) => [
      `${source} is absent`,
      traps(6, 0, source),
    ]),
  ),
  ...Object.fromEntries(
    ["rdmsr", "wrmsr", "sysenter", "sysexit"].map((source) => [
      `a program may not ${source}`,
      traps(13, 0, `${USER} ${source}`),
    ]),
  ),
};

export const devices = { ...shadows, ...apics, ...serial, ...disk, ...bystanders };
