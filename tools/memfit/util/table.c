#include "table.h"

#include "zeroed.h"

#include <libiberty/hashtab.h>

/* The key comes first, so that a bare key can stand for an entry in a search. */
struct entry {
    uint64_t key;
    union table_value value;
};

static hashval_t hash_of(const void *key)
{
    return (hashval_t)(*(const uint64_t *)key * UINT64_C(0x9E3779B97F4A7C15) >> 32);
}

static int have_same_key(const void *a, const void *b)
{
    return *(const uint64_t *)a == *(const uint64_t *)b;
}

void table_close(struct table *table)
{
    if (table->entries != NULL)
        htab_delete(table->entries);
    *table = (struct table){0};
}

union table_value *table_find(const struct table *table, uint64_t key)
{
    struct entry *entry = table->entries == NULL ? NULL : htab_find(table->entries, &key);
    return entry == NULL ? NULL : &entry->value;
}

union table_value *table_enter(struct table *table, uint64_t key, bool *is_new)
{
    if (table->entries == NULL)
        table->entries = htab_create_alloc(1, hash_of, have_same_key, free, zeroed, free);
    void **slot = htab_find_slot(table->entries, &key, INSERT);
    struct entry *entry = *slot;
    *is_new = entry == NULL;
    if (entry == NULL) {
        *slot = entry = zeroed(1, sizeof *entry);
        entry->key = key;
        table->count++;
    }
    return &entry->value;
}

uint32_t table_number(struct table *table, uint64_t key, bool *is_new)
{
    union table_value *value = table_enter(table, key, is_new);
    if (*is_new)
        value->number = table->count - 1;
    return value->number;
}

void table_remove(struct table *table, uint64_t key)
{
    if (table_find(table, key) == NULL)
        return;
    htab_remove_elt(table->entries, &key);
    table->count--;
}
