import { CpuWord } from "../layout.ts";
import { Unmodelled } from "../unmodelled.ts";
import type { Core } from "./core.ts";
import { Fault, protectionFault, Vector } from "./fault.ts";
import { Seg } from "./state.ts";

/** Bits of a descriptor's high word. */
export const Attribute = {
  accessed: 0x100,
  /** Writable for data, readable for code. */
  readWrite: 0x200,
  conforming: 0x400,
  code: 0x800,
  /** Code or data, as opposed to a gate or a system segment. */
  ordinary: 0x1000,
  present: 0x8000,
  pageGranular: 0x80_0000,
} as const;

const TYPE_LDT = 2;
const TYPE_IDLE_TSS = 9;
const TSS_BUSY = 0x200;

export const privilegeOf = (attributes: number): number => (attributes >> 13) & 3;
export const typeOf = (attributes: number): number => (attributes >> 8) & 0x1f;
export const errorCodeOf = (selector: number): number => selector & 0xfffc;
export const isNull = (selector: number): boolean => errorCodeOf(selector) === 0;

const has = (attributes: number, bits: number): boolean => (attributes & bits) === bits;
export const isCode = (attributes: number): boolean => has(attributes, Attribute.ordinary | Attribute.code);
export const isConforming = (attributes: number): boolean =>
  isCode(attributes) && has(attributes, Attribute.conforming);
export const isReadable = (attributes: number): boolean =>
  has(attributes, Attribute.ordinary | (isCode(attributes) ? Attribute.readWrite : 0));
export const isWritable = (attributes: number): boolean =>
  has(attributes, Attribute.ordinary | Attribute.readWrite) && !isCode(attributes);

export interface Descriptor {
  selector: number;
  address: number;
  low: number;
  high: number;
}

const tableOf = (selector: number): number => (selector & 4 ? Seg.ldt : Seg.gdt);
const exists = ({ cpu }: Core, selector: number): boolean =>
  !isNull(selector) && (selector | 7) <= cpu.limit(tableOf(selector));

export function readDescriptor(core: Core, selector: number, fault: number = Vector.protection): Descriptor {
  if (!exists(core, selector)) throw new Fault(fault, errorCodeOf(selector));
  const address = (core.cpu.base(tableOf(selector)) + (selector & ~7)) | 0;
  return { selector, address, low: core.readSystem(address, 4), high: core.readSystem(address + 4, 4) };
}

/** A selector's descriptor, if there is one and the privileges of the code and of the selector reach it. */
export function visibleDescriptor(core: Core, selector: number): Descriptor | undefined {
  if (!exists(core, selector)) return undefined;
  const descriptor = readDescriptor(core, selector);
  const needed = Math.max(core.cpu.privilege, selector & 3);
  return isConforming(descriptor.high) || privilegeOf(descriptor.high) >= needed ? descriptor : undefined;
}

export const baseOf = ({ low, high }: Descriptor): number =>
  (low >>> 16) | ((high & 0xff) << 16) | (high & 0xff00_0000);

export function limitOf({ low, high }: Descriptor): number {
  const limit = (low & 0xffff) | (high & 0xf_0000);
  return high & Attribute.pageGranular ? (limit << 12) | 0xfff : limit;
}

export function requirePresent({ high, selector }: Descriptor, fault: number = Vector.segmentAbsent): void {
  if (!(high & Attribute.present)) throw new Fault(fault, errorCodeOf(selector));
}

/** Puts a descriptor that has passed its checks into a segment register. */
export function install(
  core: Core,
  segment: number,
  descriptor: Descriptor,
  selector = descriptor.selector,
): void {
  const high = descriptor.high | (segment < Seg.ldt ? Attribute.accessed : 0);
  if (high !== descriptor.high) core.writeSystem(descriptor.address + 4, 4, high);
  core.cpu.setSegment(segment, selector, baseOf(descriptor), limitOf(descriptor), high & 0xf0_ff00);
  if (segment === Seg.cs) core.cpu.words[CpuWord.privilege] = selector & 3;
}

export function stackDescriptor(core: Core, selector: number, privilege: number, fault: number): Descriptor {
  const descriptor = readDescriptor(core, selector, fault);
  const { high } = descriptor;
  if (!isWritable(high) || (selector & 3) !== privilege || privilegeOf(high) !== privilege) {
    throw new Fault(fault, errorCodeOf(selector));
  }
  requirePresent(descriptor, Vector.stack);
  return descriptor;
}

export function loadRealSegment({ cpu }: Core, segment: number, selector: number): void {
  cpu.setSegment(segment, selector, selector << 4, cpu.limit(segment), cpu.attributes(segment));
}

/** Loads any segment register but CS. */
export function loadSegment(core: Core, segment: number, selector: number): void {
  const { cpu } = core;
  if (!cpu.isProtected) return loadRealSegment(core, segment, selector);
  if (segment === Seg.ss) {
    return install(core, segment, stackDescriptor(core, selector, cpu.privilege, Vector.protection));
  }
  if (isNull(selector)) return cpu.setSegment(segment, selector, 0, 0, 0);
  const descriptor = visibleDescriptor(core, selector);
  if (!descriptor || !isReadable(descriptor.high)) throw protectionFault(errorCodeOf(selector));
  requirePresent(descriptor);
  install(core, segment, descriptor);
}

/** For a far jump or call. `beforeLoading` runs once the target has passed its checks. */
export function loadCodeSegment(core: Core, selector: number, beforeLoading: () => void): void {
  const { privilege, isProtected } = core.cpu;
  if (!isProtected) {
    beforeLoading();
    return loadRealSegment(core, Seg.cs, selector);
  }
  const descriptor = readDescriptor(core, selector);
  const { high } = descriptor;
  if ([1, 4, 5, 9, 12].includes(typeOf(high))) throw new Unmodelled("call gates and hardware task switches");
  const isAllowed = isConforming(high)
    ? privilegeOf(high) <= privilege
    : privilegeOf(high) === privilege && (selector & 3) <= privilege;
  if (!isCode(high) || !isAllowed) throw protectionFault(errorCodeOf(selector));
  requirePresent(descriptor);
  beforeLoading();
  install(core, Seg.cs, descriptor, (selector & ~3) | privilege);
}

/** `ltr` and `lldt`. */
export function loadSystemSegment(core: Core, segment: number, operand: number): void {
  const selector = operand & 0xffff;
  if (!core.cpu.isProtected) throw new Fault(Vector.invalidOpcode);
  if (segment === Seg.ldt && isNull(selector)) return core.cpu.setSegment(segment, selector, 0, 0, 0);
  const descriptor = readDescriptor(core, selector);
  const expected = segment === Seg.task ? TYPE_IDLE_TSS : TYPE_LDT;
  if (selector & 4 || typeOf(descriptor.high) !== expected) throw protectionFault(errorCodeOf(selector));
  requirePresent(descriptor);
  if (segment === Seg.task) core.writeSystem(descriptor.address + 4, 4, descriptor.high | TSS_BUSY);
  install(core, segment, descriptor);
}
