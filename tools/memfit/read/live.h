/* The blocks that are live while a file is read or written: a hash table from any 64-bit names to
 * small ids that are used again. Every operation comes through here, so it is no library's. */
#ifndef MEMFIT_LIVE_H
#define MEMFIT_LIVE_H

#include <stdbool.h>
#include <stdint.h>

#define NO_ID UINT32_MAX

struct live_block {
    uint64_t name;
    int64_t size;
    uint32_t next;          /* in its bucket, or among the spare ids */
    uint32_t origin;        /* the reader's: its account in a ledger, or else its stack */
    uint32_t lower, higher; /* its subtrees, if the table keeps order */
};

struct live_table {
    struct live_block *blocks; /* by id */
    uint32_t *buckets;
    uint32_t capacity; /* of both arrays; a power of two */
    uint32_t n_ids;
    uint32_t first_spare;
    bool keeps_order; /* set before the first name is given */
    uint32_t root;    /* of a treap by name */
};

void live_open(struct live_table *table);
void live_close(struct live_table *table);

/* Opens `copy` with the same ids and names. Returns false if memory ran out. */
bool live_copy(struct live_table *copy, const struct live_table *table);

/* Returns an id that has no name yet, or NO_ID if memory ran out. */
uint32_t live_take_id(struct live_table *table);
void live_return_id(struct live_table *table, uint32_t id);

void live_give_name(struct live_table *table, uint32_t id, uint64_t name);
void live_drop_name(struct live_table *table, uint32_t id);

/* Returns NO_ID if no block has the name. */
uint32_t live_find(const struct live_table *table, uint64_t name);

/* Calls `end` for the blocks that a bump heap's rewind frees: those whose names lie in n_bytes at
 * `start`, highest first. The table must keep order. `end` drops the name, or returns false. */
bool live_rewind(const struct live_table *table, uint64_t start, uint64_t n_bytes,
                 bool (*end)(void *context, uint32_t id), void *context);

#endif
