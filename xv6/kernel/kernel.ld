/* The kernel runs at KERNBASE + 1 MiB, and the boot sector loads it at 1 MiB. */
ENTRY(physical_entry)

PHDRS {
  code PT_LOAD;
  variables PT_LOAD;
}

SECTIONS {
  . = 0x80100000;
  PROVIDE(read_only_start = .);
  .text : AT(0x100000) { *(.text .text.*) } :code
  .rodata : { *(.rodata .rodata.*) } :code

  . = ALIGN(4096);
  PROVIDE(read_only_end = .);
  .data : { *(.data .data.*) } :variables
  .bss : { *(.bss .bss.* COMMON) } :variables
  end = .;

  /DISCARD/ : { *(.eh_frame .note.* .comment) }
}

physical_entry = entry - 0x80000000;
