// Segments from 0 to 4 GiB, which are all that xv6 uses, as translated code sees them.
import { CpuWord } from "../../layout.ts";
import { type Code, type Expression, load, store, type Value } from "../../wasm/code.ts";
import { segmentWord } from "../state.ts";

/** The words of their descriptors, once present and accessed. All have the same low one. */
export const FLAT = {
  low: 0xffff,
  kernelCode: 0x00cf_9b00,
  kernelData: 0x00cf_9300,
  userCode: 0x00cf_fb00,
  userData: 0x00cf_f300,
};
export const ATTRIBUTE_BITS = 0xf0_ff00;
export const PRIVILEGE_BITS = 0x6000;
export const IN_LDT = 4;

export const [selectorOf, baseOf, limitOf, attributesOf] = [0, 1, 2, 3].map(
  (field) =>
    (segment: number): Expression =>
      load(4 * (segmentWord(segment) + field)),
);

/** The fields are in the order above. */
export const assign = (segment: number, ...fields: Value[]): Code =>
  fields.map((field, i) => store(4 * (segmentWord(segment) + i), 0, field));

/** For after any `assign`. */
export const FORGET_HASH: Code = [0, 1].map((lane) => store(4 * (CpuWord.cachedHash + lane), 0, 0));
