/* A hash table with 64-bit keys. It starts as {0}, and exits if memory runs out. */
#ifndef MEMFIT_TABLE_H
#define MEMFIT_TABLE_H

#include <stdbool.h>
#include <stdint.h>

struct table {
    struct htab *entries;
    uint32_t count;
};

/* A value stays at its address until it is removed. */
union table_value {
    uint32_t number;
    struct {
        uint32_t first, count;
    } range;
    void *pointer;
};

/* Leaves it empty, and fit for use. */
void table_close(struct table *table);

/* NULL if the key is absent. */
union table_value *table_find(const struct table *table, uint64_t key);

/* Finds the key's value, or adds one of zeros. */
union table_value *table_enter(struct table *table, uint64_t key, bool *is_new);

/* Numbers the keys from 0, in the order in which they first come. */
uint32_t table_number(struct table *table, uint64_t key, bool *is_new);

void table_remove(struct table *table, uint64_t key);

#endif
