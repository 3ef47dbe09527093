/* Address ranges that are gathered once and then searched. libdw's own searches are linear. */
#ifndef MEMFIT_RANGES_H
#define MEMFIT_RANGES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct range {
    uint64_t start, end;
    uint64_t value; /* of ranges with one start, the highest is found */
};

struct ranges {
    struct range *items;
    size_t count, capacity;
    bool is_sorted;
};

/* Leaves out a range that starts at 0, where linkers put what they discard. */
void ranges_add(struct ranges *ranges, struct range range);

/* Returns NULL if no range holds the address. */
const struct range *ranges_find(struct ranges *ranges, uint64_t address);

#endif
