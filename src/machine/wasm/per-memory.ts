/** Makes a thing once for each memory. The next machine to have that memory then finds it made, and optimised. */
export function perMemory<T>(make: (memory: WebAssembly.Memory) => T): (memory: WebAssembly.Memory) => T {
  const made = new WeakMap<WebAssembly.Memory, T>();
  return (memory) => {
    if (!made.has(memory)) made.set(memory, make(memory));
    return made.get(memory)!;
  };
}
