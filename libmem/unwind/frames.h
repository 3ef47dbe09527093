/* Reading .eh_frame: the call frame information of DWARF, in the form that exceptions use.
 * Only what leads to a return address is kept. */
#ifndef MEM_FRAMES_H
#define MEM_FRAMES_H

#include "os/code.h"

/* DWARF's numbers for the stack pointer and the frame pointer. */
#if MEM_HAS_OS && defined(__x86_64__) && defined(__LP64__)
#define MEM_DWARF_SP 7
#define MEM_DWARF_FP 6
#elif MEM_HAS_OS && defined(__i386__)
#define MEM_DWARF_SP 4
#define MEM_DWARF_FP 5
#elif MEM_HAS_OS && defined(__aarch64__) && defined(__LP64__)
#define MEM_DWARF_SP 31
#define MEM_DWARF_FP 29
#endif

#ifdef MEM_DWARF_SP
#pragma GCC visibility push(hidden)

/* How to get from a frame to its caller's. The base is the caller's stack pointer, and a place is
 * an offset from that, in words. Code without frame pointers still saves that register, as any
 * other. */
struct mem_frame_rule {
    int32_t base; /* its offset from the stack pointer; if odd, one more than that from fp */
    int16_t return_place; /* 0 if the walk ends here */
    int16_t fp_place;     /* or one of the two below */
};

enum { FP_UNCHANGED = 0, FP_LOST = INT16_MIN };

/* For an address that may lie in the function of this entry, an FDE. */
struct mem_frame_rule mem_frame_rule_at(const unsigned char *entry, uintptr_t address);

/* The entry's length, with that field; 0 at the end of the section. */
MEM_INLINE size_t frame_entry_bytes(const unsigned char *entry)
{
    uint32_t length;
    __builtin_memcpy(&length, entry, sizeof length);
    return length == 0 || length == UINT32_MAX ? 0 : length + sizeof length;
}

/* Where the entry's function starts; 0 if it has none, or cannot be read. */
uintptr_t mem_frame_entry_start(const unsigned char *entry);

#pragma GCC visibility pop
#endif

#endif
