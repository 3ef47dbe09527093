/* What the parts of the model share. */
#ifndef TESTS_API_MODEL_STATE_H
#define TESTS_API_MODEL_STATE_H

#include "support/audit.h"
#include "support/kinds.h"

#include <errno.h>
#include <stdint.h>

enum { MODEL_HEAPS = 5, MODEL_BLOCKS = 48, MODEL_REGIONS = 4, LINE_BYTES = 256 };

struct block {
    void *address; /* NULL in an empty slot; also a movable block's ref */
    long size;
    long serial; /* counts up, and seeds the block's bytes */
    unsigned tag;
    bool movable;
    bool stamped;
    bool was_resized;
    struct heap *guest; /* the heap that has a region in this block */
};

/* Where a region lies: in a block, in memory from malloc, or with neither, in the OS's. */
struct region {
    char *buffer;
    long size;
    struct block *host;
    void *from_malloc;
};

struct heap {
    int handle; /* 0 if it is closed */
    int kind;
    unsigned options;
    struct heap *parent;
    long capacity;     /* of a fixed heap */
    long limit;        /* of a growing heap; 0 marks a fixed one */
    long most_allowed; /* the limit, or what it held when the limit fell below that */
    bool is_traced;
    long n_traced_blocks;
    long first_largest; /* or -1 if it is not known */
    long n_failures;
    long mark, serial_at_mark; /* the mark is -1 if there is none */
    int n_regions;
    struct region regions[MODEL_REGIONS];
    struct block blocks[MODEL_BLOCKS];
};

struct model {
    const uint8_t *program;
    size_t length;
    long serial;
    int n_reports;
    char report[LINE_BYTES];
    const struct block *in_use; /* by the call under way, so not for a handler to free */
    struct heap heaps[MODEL_HEAPS];
};

extern struct model model;

_Noreturn void disagree(const char *file, int line, const char *expected);
#define EXPECT(condition) ((condition) ? (void)0 : disagree(__FILE__, __LINE__, #condition))

/* Over the slots for blocks, empty ones too. clang-format knows this name. */
#define foreach(each, heap)                                                                        \
    for (struct block * (each) = (heap)->blocks; (each) < (heap)->blocks + MODEL_BLOCKS; (each)++)

/* Reads a number below `limit` from the program; 0 once that has ended. */
long choose(long limit);

/* Expects that the last call made one report and set this errno. */
void expect_report_at(const char *file, int line, int error);
#define expect_report(error) expect_report_at(__FILE__, __LINE__, error)

void verify_block(struct block *block);
void free_block(struct block *block);

bool has_guests(struct heap *heap);
bool has_children(const struct heap *heap);

/* The used blocks, less those that stand for a growing heap's children. */
long own_blocks(const struct heap *heap, const struct mem_stats *stats);

/* Whether no limit can excuse the failure of a request. */
bool has_room_to_grow(const struct heap *heap, long size);

/* After a refusal: expects that no page under the limit in the way could still be given up. */
void expect_no_idle_pages(const struct heap *refuser, long size);

/* Opens `wanted` in the empty slot `heap`, unless the library rightly refuses. */
void open_growing_heap(struct heap *heap, struct heap wanted, int parm1, int *parm2);

/* Expects that the library has closed the heap, and all inside and below it. */
void forget_heap(struct heap *heap);

void audit_gauges(const struct heap *heap, const struct mem_stats *stats);

/* The steps that a program is made of. */
typedef void step_function(struct heap *heap);
step_function step_open, step_extend, step_reset, step_destroy, step_audit, step_trim;
step_function step_alloc, step_free, step_realloc, step_burst, step_take_largest, step_bad_free,
    step_reap, step_compact, step_mark, step_rewind, step_set_handler, step_fail_after,
    step_free_all, step_lose_host;
step_function step_limit, step_keep, step_trace, step_retire;

#endif
