// Private to the library.
#pragma once

// The system call alone.
int bare_fork(void);

// Frees a block and ends the calling thread, whose stack may be in that block.
void free_and_exit(void *memory) __attribute__((noreturn));
