#include "live.h"

#include <stdlib.h>

enum { FIRST_CAPACITY = 64, HALF_WORD_BITS = 32 };

#define GOLDEN_RATIO UINT64_C(0x9E3779B97F4A7C15)

/* Two rounds, because names that differ only in their high bits must spread too. */
static uint32_t *bucket_of(const struct live_table *table, uint64_t name)
{
    uint64_t hash = name * GOLDEN_RATIO;
    hash = (hash ^ hash >> HALF_WORD_BITS) * GOLDEN_RATIO;
    return &table->buckets[hash >> HALF_WORD_BITS & (table->capacity - 1)];
}

void live_open(struct live_table *table)
{
    *table = (struct live_table){.first_spare = NO_ID};
}

void live_close(struct live_table *table)
{
    free(table->blocks);
    free(table->buckets);
}

static bool grow(struct live_table *table)
{
    uint32_t old_capacity = table->capacity;
    uint32_t capacity = old_capacity == 0 ? FIRST_CAPACITY : 2 * old_capacity;
    struct live_block *blocks = reallocarray(table->blocks, capacity, sizeof *blocks);
    if (blocks == NULL)
        return false;
    table->blocks = blocks;
    uint32_t *buckets = reallocarray(NULL, capacity, sizeof *buckets);
    if (buckets == NULL)
        return false;
    for (uint32_t i = 0; i < capacity; i++)
        buckets[i] = NO_ID;

    uint32_t *old_buckets = table->buckets;
    table->buckets = buckets;
    table->capacity = capacity;
    for (uint32_t i = 0; i < old_capacity; i++) {
        for (uint32_t id = old_buckets[i], next; id != NO_ID; id = next) {
            next = blocks[id].next;
            live_give_name(table, id, blocks[id].name);
        }
    }
    free(old_buckets);
    return true;
}

uint32_t live_take_id(struct live_table *table)
{
    uint32_t id = table->first_spare;
    if (id != NO_ID) {
        table->first_spare = table->blocks[id].next;
        return id;
    }
    if (table->n_ids == table->capacity && !grow(table))
        return NO_ID;
    return table->n_ids++;
}

void live_return_id(struct live_table *table, uint32_t id)
{
    table->blocks[id].next = table->first_spare;
    table->first_spare = id;
}

void live_give_name(struct live_table *table, uint32_t id, uint64_t name)
{
    uint32_t *bucket = bucket_of(table, name);
    table->blocks[id].name = name;
    table->blocks[id].next = *bucket;
    *bucket = id;
}

void live_drop_name(struct live_table *table, uint32_t id)
{
    uint32_t *link = bucket_of(table, table->blocks[id].name);
    while (*link != id)
        link = &table->blocks[*link].next;
    *link = table->blocks[id].next;
}

uint32_t live_find(const struct live_table *table, uint64_t name)
{
    if (table->capacity == 0)
        return NO_ID;
    uint32_t id = *bucket_of(table, name);
    while (id != NO_ID && table->blocks[id].name != name)
        id = table->blocks[id].next;
    return id;
}
