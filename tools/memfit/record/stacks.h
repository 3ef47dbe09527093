/* Turns return addresses into the numbered frames and stacks of a trace, writing each once. */
#ifndef MEMFIT_STACKS_H
#define MEMFIT_STACKS_H

#include "output.h"
#include "trace/sites.h"

/* The files that one process has loaded, and the stacks that it has shown. */
struct address_space {
    struct mapping *mappings; /* the newest last */
    size_t n_mappings, capacity;
    struct table known_stacks;
};

struct stack_writer {
    struct output *output;
    struct library **libraries; /* that any process has loaded */
    size_t n_libraries, libraries_capacity;
    unsigned char *frame_kinds; /* by a frame's number, less 1 */
    size_t n_frames, frames_capacity;
    struct table stacks; /* from a caller and a frame to a stack's number, less 1 */
};

void stack_writer_open(struct stack_writer *writer, struct output *output);
void stack_writer_close(struct stack_writer *writer);

/* `parent` may be NULL. */
void address_space_open(struct address_space *space, const struct address_space *parent);
void address_space_close(struct address_space *space);

void add_library(struct stack_writer *writer, struct address_space *space, const char *path,
                 uint64_t bias, uint64_t start, uint64_t n_bytes);

/* The same where the file that the process calls `path` is found as `file`. */
void add_library_from(struct stack_writer *writer, struct address_space *space, const char *path,
                      const char *file, uint64_t bias, uint64_t start, uint64_t n_bytes);

/* Returns the stack's number. The innermost frames are left out as far as they are the recorder's,
 * which the first is, or libmem's. */
uint32_t write_stack(struct stack_writer *writer, struct address_space *space,
                     const uint64_t addresses[], size_t n_addresses, bool is_through_libmem);

#endif
