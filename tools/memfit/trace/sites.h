/* The call stacks of a trace, as a tree in which each node points to its caller's. */
#ifndef MEMFIT_SITES_H
#define MEMFIT_SITES_H

#include "read/live.h"

#include <stdbool.h>
#include <stdint.h>

/* Both tables start with an entry for what is unknown. */
enum { NO_FRAME = 0, NO_STACK = 0 };

/* A line of source, or an address if the line is unknown. Texts that are unknown are empty. */
struct call_frame {
    char *function, *file, *library;
    uint32_t line;
    uint64_t offset;      /* of the call in its library, as addr2line takes it */
    bool is_inlined;      /* into the next frame out */
    uint32_t first_alike; /* set by sites_add_frame: the first frame on the same line of source */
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
    struct live_table alike_frames, alike_stacks; /* by their hashes */
};

/* Returns NULL if memory ran out. */
struct call_sites *sites_create(void);
void sites_destroy(struct call_sites *sites);

/* Each takes the next number, or returns false if memory ran out. The texts are copied. */
bool sites_add_frame(struct call_sites *sites, const struct call_frame *frame);
bool sites_add_stack(struct call_sites *sites, uint32_t frame, uint32_t caller);

/* A stack's call site: its innermost frame outside the C and C++ libraries, libmem and wrappers
 * such as xmalloc. Stacks that allocate on one line give the same frame. */
uint32_t site_of(const struct call_sites *sites, uint32_t stack);

/* Whether a frame only passes a request on for its caller, and so is no call site. */
bool is_allocator_frame(const struct call_frame *frame);

struct frame_text {
    char text[512];
};

/* "add_node (src/tree.c:41)", "inflate (libz.so.1+0x3a10)" or "libz.so.1+0x3a10". It is outside
 * text: write it through text.h. `sites` may be NULL for NO_FRAME. */
struct frame_text frame_name(const struct call_sites *sites, uint32_t frame);
struct frame_text describe_frame(const struct call_frame *frame);

#endif
