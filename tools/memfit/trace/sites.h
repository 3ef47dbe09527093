/* The call stacks of a trace, as a tree in which each node points to its caller's. */
#ifndef MEMFIT_SITES_H
#define MEMFIT_SITES_H

#include "util/table.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Both tables start with an entry for what is unknown. */
enum { NO_FRAME = 0, NO_STACK = 0 };

/* A line of source, or an address if the line is unknown. Texts that are unknown are empty. */
struct call_frame {
    char *function, *file, *library;
    uint64_t offset; /* of the call in its library, as addr2line takes it */
    uint32_t line;
    bool is_inlined; /* into the next frame out */

    /* Set by sites_add_frame */
    bool is_allocators, is_wrappers, keeps_its_blocks; /* as in wrappers.h */
    uint32_t first_alike; /* the first frame on the same line of source */
};

struct call_stack {
    uint32_t frame;       /* the innermost */
    uint32_t caller;      /* the stack without that frame; a lower number than this one's */
    uint32_t site;        /* the innermost frame that is the program's own, or NO_FRAME */
    uint32_t first_alike; /* the first stack that has the same lines of source */
    bool is_runtimes_own; /* the C or C++ runtime keeps the block, as it does a stream's buffer */
};

struct call_sites {
    struct call_frame *frames;
    struct call_stack *stacks;
    uint32_t n_frames, n_stacks;
    size_t frames_capacity, stacks_capacity;
    struct table alike_frames, alike_stacks; /* by their hashes */
    const char *const *skipped;
};

/* `skipped` is as in wrappers.h, and is not copied. */
struct call_sites *sites_create(const char *const skipped[]);
void sites_destroy(struct call_sites *sites);

/* Each returns the next number. The texts are copied. */
uint32_t sites_add_frame(struct call_sites *sites, const struct call_frame *frame);
uint32_t sites_add_stack(struct call_sites *sites, uint32_t frame, uint32_t caller);

/* A stack's call site: its innermost frame that is not an allocator's, as wrappers.h
 * tells them. Stacks that allocate on one line give the same frame. */
uint32_t site_of(const struct call_sites *sites, uint32_t stack);

struct frame_text {
    char text[512];
};

/* "add_node (src/tree.c:41)", "inflate (libz.so.1+0x3a10)" or "libz.so.1+0x3a10". It is outside
 * text: write it through text.h. `sites` may be NULL for NO_FRAME. */
struct frame_text frame_name(const struct call_sites *sites, uint32_t frame);
struct frame_text describe_frame(const struct call_frame *frame);

#endif
