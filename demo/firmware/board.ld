/* The memory of an MPS2 AN385. */
MEMORY
{
    CODE (rx)      : ORIGIN = 0x00000000, LENGTH = 4M
    BLOCK_RAM (rw) : ORIGIN = 0x01000000, LENGTH = 16K
    RAM (rw)       : ORIGIN = 0x20000000, LENGTH = 4M
    PSRAM (rw)     : ORIGIN = 0x21000000, LENGTH = 16M
}

ENTRY(on_reset)

SECTIONS
{
    .text : { KEEP(*(.vectors)) *(.text* .rodata*) } > CODE
    .ARM.exidx : { *(.ARM.exidx*) } > CODE
    .data : { data_start = .; *(.data*) data_end = .; } > RAM AT > CODE
    .bss (NOLOAD) : { bss_start = .; *(.bss* COMMON) bss_end = .; } > RAM
    .block_ram (NOLOAD) : { *(.block_ram) } > BLOCK_RAM
    .psram (NOLOAD) : { *(.psram) } > PSRAM

    data_image = LOADADDR(.data);
    stack_top = ORIGIN(RAM) + LENGTH(RAM);
}
