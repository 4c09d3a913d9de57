/** A range of addresses, such as a symbol's. */
export interface Span {
  address: number;
  size: number;
}

export const contains = (span: Span, address: number): boolean => (address - span.address) >>> 0 < span.size;
