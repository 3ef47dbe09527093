/* What the files of the recorder need of each other. */
#ifndef RECORD_RECORDER_H
#define RECORD_RECORDER_H

#include "follow.h"
#include "interpose.h"
#include "ring.h"

#include <stdbool.h>

#pragma GCC visibility push(hidden)

/* As enter and leave, for the outermost call of the family, which is noted. */
bool enter_free(void *block);
void *leave_with(void *block, size_t size, size_t alignment);

struct resize {
    void *old_block;
    bool is_recorded;
    size_t n_frames;
    uint64_t stack[MOST_STACK_FRAMES];
};

/* A resize that is done and gives no block has freed the old one. */
bool enter_resize(struct resize *resize, void *old_block);
void leave_resize(const struct resize *resize, bool is_done, void *block, size_t size);

/* Notes an allocation or a resize, with its stack if those are recorded. */
void note_request(struct event event, size_t alignment);

void look_up_jemalloc(void);

#pragma GCC visibility pop

#endif
