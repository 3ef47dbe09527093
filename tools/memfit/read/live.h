/* The blocks that are live while a file is read: a hash table from the file's names for them, which
 * may be any 64-bit numbers, to small ids that are used again. */
#ifndef MEMFIT_LIVE_H
#define MEMFIT_LIVE_H

#include <stdbool.h>
#include <stdint.h>

#define NO_ID UINT32_MAX

struct live_block {
    uint64_t name;
    int64_t size;
    uint32_t next; /* in its bucket, or among the spare ids */
};

struct live_table {
    struct live_block *blocks; /* by id */
    uint32_t *buckets;
    uint32_t capacity; /* of both arrays; a power of two */
    uint32_t n_ids;
    uint32_t first_spare;
};

void live_open(struct live_table *table);
void live_close(struct live_table *table);

/* Returns an id that has no name yet, or NO_ID if memory ran out. */
uint32_t live_take_id(struct live_table *table);
void live_return_id(struct live_table *table, uint32_t id);

void live_give_name(struct live_table *table, uint32_t id, uint64_t name);
void live_drop_name(struct live_table *table, uint32_t id);

/* Returns NO_ID if no block has the name. */
uint32_t live_find(const struct live_table *table, uint64_t name);

#endif
