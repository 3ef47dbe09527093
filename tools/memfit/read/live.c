#include "live.h"

#include <stdlib.h>
#include <string.h>

enum { FIRST_CAPACITY = 4, HALF_WORD_BITS = 32 };

#define GOLDEN_RATIO UINT64_C(0x9E3779B97F4A7C15)

/* Two rounds, because names that differ only in their high bits must spread too. */
static uint64_t hash_of(uint64_t name)
{
    uint64_t hash = name * GOLDEN_RATIO;
    return (hash ^ hash >> HALF_WORD_BITS) * GOLDEN_RATIO;
}

static uint32_t *bucket_of(const struct live_table *table, uint64_t name)
{
    return &table->buckets[hash_of(name) >> HALF_WORD_BITS & (table->capacity - 1)];
}

void live_open(struct live_table *table)
{
    *table = (struct live_table){.first_spare = NO_ID, .root = NO_ID};
}

void live_close(struct live_table *table)
{
    free(table->blocks);
    free(table->buckets);
    live_open(table);
}

bool live_copy(struct live_table *copy, const struct live_table *table)
{
    *copy = *table;
    if (table->capacity == 0)
        return true;
    copy->blocks = reallocarray(NULL, table->capacity, sizeof *copy->blocks);
    copy->buckets = reallocarray(NULL, table->capacity, sizeof *copy->buckets);
    if (copy->blocks == NULL || copy->buckets == NULL) {
        live_close(copy);
        return false;
    }
    memcpy(copy->blocks, table->blocks, table->n_ids * sizeof *copy->blocks);
    memcpy(copy->buckets, table->buckets, table->capacity * sizeof *copy->buckets);
    return true;
}

static void put_in_bucket(struct live_table *table, uint32_t id)
{
    uint32_t *bucket = bucket_of(table, table->blocks[id].name);
    table->blocks[id].next = *bucket;
    *bucket = id;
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
            put_in_bucket(table, id);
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
    table->blocks[table->n_ids] = (struct live_block){0};
    return table->n_ids++;
}

void live_return_id(struct live_table *table, uint32_t id)
{
    table->blocks[id].next = table->first_spare;
    table->first_spare = id;
}

/* A treap (Seidel and Aragon, 1996) whose priorities are the names' hashes. Returns the link at
 * which the name is, or belongs. */
static uint32_t *place_in_order(struct live_table *table, uint64_t name)
{
    uint32_t *link = &table->root;
    while (*link != NO_ID && hash_of(table->blocks[*link].name) > hash_of(name)) {
        struct live_block *block = &table->blocks[*link];
        link = name < block->name ? &block->lower : &block->higher;
    }
    return link;
}

static void put_in_order(struct live_table *table, uint32_t id)
{
    struct live_block *blocks = table->blocks;
    uint32_t *link = place_in_order(table, blocks[id].name);
    uint32_t *lower = &blocks[id].lower, *higher = &blocks[id].higher;
    for (uint32_t rest = *link; rest != NO_ID;) {
        if (blocks[rest].name < blocks[id].name) {
            *lower = rest;
            rest = *(lower = &blocks[rest].higher);
        } else {
            *higher = rest;
            rest = *(higher = &blocks[rest].lower);
        }
    }
    *lower = *higher = NO_ID;
    *link = id;
}

static void take_from_order(struct live_table *table, uint32_t id)
{
    struct live_block *blocks = table->blocks;
    uint32_t *link = place_in_order(table, blocks[id].name);
    uint32_t lower = blocks[id].lower, higher = blocks[id].higher;
    while (lower != NO_ID && higher != NO_ID) {
        if (hash_of(blocks[lower].name) > hash_of(blocks[higher].name)) {
            *link = lower;
            lower = *(link = &blocks[lower].higher);
        } else {
            *link = higher;
            higher = *(link = &blocks[higher].lower);
        }
    }
    *link = lower != NO_ID ? lower : higher;
}

void live_give_name(struct live_table *table, uint32_t id, uint64_t name)
{
    table->blocks[id].name = name;
    put_in_bucket(table, id);
    if (table->keeps_order)
        put_in_order(table, id);
}

void live_drop_name(struct live_table *table, uint32_t id)
{
    uint32_t *link = bucket_of(table, table->blocks[id].name);
    while (*link != id)
        link = &table->blocks[*link].next;
    *link = table->blocks[id].next;
    if (table->keeps_order)
        take_from_order(table, id);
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

static uint32_t highest_in_range(const struct live_table *table, uint64_t start, uint64_t n_bytes)
{
    uint32_t highest = NO_ID;
    for (uint32_t id = table->root; id != NO_ID;) {
        const struct live_block *block = &table->blocks[id];
        bool is_inside = block->name >= start && block->name - start < n_bytes;
        if (is_inside)
            highest = id;
        id = is_inside || block->name < start ? block->higher : block->lower;
    }
    return highest;
}

bool live_rewind(const struct live_table *table, uint64_t start, uint64_t n_bytes,
                 bool (*end)(void *context, uint32_t id), void *context)
{
    for (uint32_t id; (id = highest_in_range(table, start, n_bytes)) != NO_ID;) {
        if (!end(context, id))
            return false;
    }
    return true;
}
