/* When a request fails with bytes to spare: the few live blocks that keep the holes apart. */
#ifndef MEMFIT_MAP_PINS_H
#define MEMFIT_MAP_PINS_H

#include "inspect.h"

enum { MOST_PINS = 256, MOST_PIN_SITES_SHOWN = 5 };

struct pin {
    struct extent extent;
    size_t op; /* that last allocated or resized it */
    int64_t size;
    uint32_t id;
};

/* The pins of one call site. Where no site is known, each pin has an entry of its own. */
struct pin_site {
    uint32_t frame;
    size_t first_op, n_blocks;
    int64_t n_bytes;
};

struct pins {
    struct pin blocks[MOST_PINS];     /* by address */
    struct pin_site sites[MOST_PINS]; /* those with the most blocks first */
    size_t n_blocks, n_sites;
    int64_t n_bytes;
};

/* For a heap in which operation `failed` has just failed. The request was seen to succeed once the
 * pins were freed. There are none if the heap is simply full, or if it would take too many. */
void find_pins(struct pins *pins, const struct open_heap *heap, size_t failed);

#endif
