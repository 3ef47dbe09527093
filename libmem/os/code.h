/* The code that is loaded in the process, as far as call stacks need it. Only Linux tells. */
#ifndef MEM_CODE_H
#define MEM_CODE_H

#include "os/os.h"

#if MEM_HAS_OS
#pragma GCC visibility push(hidden)

/* A program or a shared library. */
struct mem_module {
    uintptr_t start, end;
    const unsigned char *frame_index; /* its .eh_frame_hdr, or NULL */
    bool is_program;
};

/* False if the address is in none. It does not allocate, and from glibc 2.35 on takes no lock. */
bool mem_os_module_at(uintptr_t address, struct mem_module *module);

/* The program's .eh_frame, if it has no index, as after gcc -static; or NULL. It reads the file. */
const unsigned char *mem_os_unindexed_frames(size_t *size);

/* A module's range of code. The texts last only during the visit. */
struct mem_segment {
    uintptr_t start, end, file_offset;
    const char *path;
    const unsigned char *build_id;
    size_t build_id_bytes;
};

/* The program's come first. The loader is locked during a visit. */
void mem_os_list_segments(void (*visit)(const struct mem_segment *segment, void *context),
                          void *context);

#pragma GCC visibility pop
#endif

#endif
