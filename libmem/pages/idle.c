#include "pages/idle.h"

#if MEM_HAS_OS

#include <string.h>

void mem_idle_mark(const void *start, size_t size, unsigned time_to_live)
{
    uintptr_t end = (uintptr_t)start + size;
    for (uintptr_t at = align_down((uintptr_t)start, MEM_PAGE), next; at < end; at = next) {
        next = next_boundary(at, end, LEAF_BYTES);
        struct mem_leaf *leaf = leaf_at(at);
        if (leaf)
            memset(&leaf->ages[page_index(at)], (int)time_to_live, (next - at - 1) / MEM_PAGE + 1);
    }
}

enum page_fate { PAGE_STAYS, PAGE_EXPIRES, PAGE_IS_GONE };

static enum page_fate count_down(struct mem_sweep *sweep, uint8_t *age)
{
    size_t left = min_size(*age, sweep->longest);
    if (left == 0)
        return sweep->takes_unmarked ? PAGE_EXPIRES : PAGE_IS_GONE;
    if (left == IDLE_FOR_EVER) {
        sweep->has_kept = true;
        return PAGE_STAYS;
    }
    *age = (uint8_t)(left - min_size(left, sweep->n_periods));
    sweep->has_pending |= *age != 0;
    return *age != 0 ? PAGE_STAYS : PAGE_EXPIRES;
}

/* Most of a large free range was never used, and is passed over a word at a time. */
static size_t count_unmarked(const uint8_t *ages, size_t n_pages)
{
    size_t count = 0;
    for (uint64_t word; count + sizeof word <= n_pages; count += sizeof word) {
        memcpy(&word, ages + count, sizeof word);
        if (word != 0)
            break;
    }
    return count;
}

/* Pages that expire are joined into one system call across pages that are gone already. */
struct expiry {
    struct mem_sweep *sweep;
    char *free_start, *free_end; /* the range that is being swept */
    char *start, *end;           /* the run so far; `start` is NULL if there is none */
};

/* The system's page may be larger than the table's, so the run is widened to whole ones. */
static void discard_run(struct expiry *expiry)
{
    if (!expiry->start)
        return;
    size_t page = mem_os_page_size();
    char *start = expiry->start - min_size((uintptr_t)expiry->start % page,
                                           (size_t)(expiry->start - expiry->free_start));
    char *end = expiry->end + min_size(padding_before(expiry->end, page),
                                       (size_t)(expiry->free_end - expiry->end));
    expiry->sweep->n_discarded += mem_os_discard(start, (size_t)(end - start));
    expiry->start = NULL;
}

static void sweep_in_leaf(struct expiry *expiry, uint8_t *ages, char *start, size_t n_pages)
{
    for (size_t i = 0; i < n_pages; i++) {
        if (!expiry->sweep->takes_unmarked && ages[i] == 0 &&
            (i += count_unmarked(ages + i, n_pages - i)) == n_pages)
            break;
        enum page_fate fate = count_down(expiry->sweep, &ages[i]);
        if (fate == PAGE_STAYS) {
            discard_run(expiry);
        } else if (fate == PAGE_EXPIRES) {
            expiry->end = start + (i + 1) * MEM_PAGE;
            if (!expiry->start)
                expiry->start = expiry->end - MEM_PAGE;
        }
    }
}

void mem_idle_sweep(struct mem_sweep *sweep, char *start, size_t size)
{
    size_t before = padding_before(start, MEM_PAGE);
    if (size < before + MEM_PAGE)
        return;
    start += before;
    char *end = start + align_down(size - before, MEM_PAGE);
    struct expiry expiry = {sweep, start, end, NULL, NULL};
    for (char *at = start; at < end;) {
        size_t length = next_boundary((uintptr_t)at, (uintptr_t)end, LEAF_BYTES) - (uintptr_t)at;
        struct mem_leaf *leaf = leaf_at((uintptr_t)at);
        if (leaf)
            sweep_in_leaf(&expiry, &leaf->ages[page_index((uintptr_t)at)], at, length / MEM_PAGE);
        at += length;
    }
    discard_run(&expiry);
}

#endif
