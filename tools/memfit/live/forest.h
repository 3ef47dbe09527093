/* The heaps of a running process, as they were at about one moment. */
#ifndef MEMFIT_FOREST_H
#define MEMFIT_FOREST_H

#include "target.h"

#include <libmem.h>

struct live_heap {
    struct mem_heap_info info;
    size_t copy; /* of libmem, among the target's */
    bool serves_malloc;

    struct live_heap *parent; /* NULL if that has closed meanwhile */

    /* Set by forest_arrange */
    struct live_heap **children;
    size_t n_children, rank, depth; /* the rank is among its siblings */

    uintptr_t address, parent_address;
};

struct forest {
    struct live_heap *heaps;
    size_t n_heaps, capacity;

    /* Set by forest_arrange. A heap whose parent has closed meanwhile is not below the top. */
    struct live_heap top; /* stands for MEM_OS */
    struct live_heap **families;
};

/* If it fails it leaves nothing to release, and target_explain_loss tells why. */
bool forest_read(struct forest *forest, const struct target *target);
void forest_release(struct forest *forest);

/* Links the heaps, with siblings in falling order of the long at this offset in their info. */
void forest_arrange(struct forest *forest, size_t key_offset);

/* The heap after this one, parents first, among the first `most_siblings` of each family. It starts
 * from the top, and gives NULL at the end. */
struct live_heap *forest_next(const struct live_heap *heap, size_t most_siblings);

const char *policy_name_of(const struct live_heap *heap);

#endif
