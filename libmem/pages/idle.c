#include "pages/idle.h"

#include "os/commit.h"

#if MEM_HAS_OS

#include <string.h>

/* Steps through the ages of the pages that a range touches, a leaf at a time. */
struct age_cursor {
    uintptr_t next, end;
    unsigned page_shift;

    char *start; /* of the page whose age is ages[0] */
    uint8_t *ages;
    size_t count;
};

static struct age_cursor ages_of(const void *start, size_t size)
{
    size_t page = mem_os_page_size();
    uintptr_t end = size != 0 ? (uintptr_t)start + size : 0;
    return (struct age_cursor){align_down((uintptr_t)start, page), end, lowest_bit(page), 0, 0, 0};
}

static bool next_ages(struct age_cursor *cursor)
{
    while (cursor->next < cursor->end) {
        uintptr_t at = cursor->next;
        cursor->next = next_boundary(at, cursor->end, LEAF_BYTES);
        struct mem_leaf *leaf = leaf_at(at);
        if (!leaf)
            continue;
        cursor->start = (char *)at;
        cursor->ages = &leaf->ages[at % LEAF_BYTES >> cursor->page_shift];
        cursor->count = ((cursor->next - at - 1) >> cursor->page_shift) + 1;
        return true;
    }
    return false;
}

void mem_idle_set(const void *start, size_t size, unsigned age)
{
    for (struct age_cursor cursor = ages_of(start, size); next_ages(&cursor);)
        memset(cursor.ages, (int)age, cursor.count);
}

size_t mem_idle_mark(const void *start, size_t size, unsigned age)
{
    size_t n_marked = 0;
    for (struct age_cursor cursor = ages_of(start, size); next_ages(&cursor);) {
        for (size_t i = 0; i < cursor.count; i++) {
            if (cursor.ages[i] != AGE_UNCOUNTED) {
                cursor.ages[i] = (uint8_t)age;
                n_marked++;
            }
        }
    }
    return n_marked * mem_os_page_size();
}

/* Most of a large range is unmarked, and is passed over a word at a time. */
static size_t skip_unmarked(const uint8_t *ages, size_t i, size_t count)
{
    for (uint64_t word; i + sizeof word <= count; i += sizeof word) {
        memcpy(&word, ages + i, sizeof word);
        if (word != 0)
            break;
    }
    return i;
}

/* The pages have the age, or if `is_other` is set, any mark but that. */
static struct mem_span find_run(char *start, size_t size, unsigned wanted, bool is_other)
{
    struct mem_span run = {NULL, 0};
    for (struct age_cursor cursor = ages_of(start, size); next_ages(&cursor);) {
        for (size_t i = 0; i < cursor.count; i++) {
            if (!run.start && (i = skip_unmarked(cursor.ages, i, cursor.count)) == cursor.count)
                break;
            uint8_t age = cursor.ages[i];
            if (age != AGE_UNMARKED && (age == wanted) != is_other) {
                run.start = run.start ? run.start : cursor.start + (i << cursor.page_shift);
                run.size += (size_t)1 << cursor.page_shift;
            } else if (run.start) {
                return run;
            }
        }
    }
    return run;
}

struct mem_span mem_idle_find_marked(char *start, size_t size)
{
    return find_run(start, size, AGE_UNCOUNTED, true);
}

struct mem_span mem_idle_find(char *start, size_t size, unsigned age)
{
    return find_run(start, size, age, false);
}

/* ---- Sweeping ---- */

enum page_fate { PAGE_STAYS, PAGE_EXPIRES, PAGE_IS_GONE };

static enum page_fate count_down(struct mem_sweep *sweep, uint8_t *age)
{
    if (*age == AGE_UNCOUNTED)
        return PAGE_IS_GONE;
    if (*age == AGE_UNMARKED)
        return sweep->takes_unmarked ? PAGE_EXPIRES : sweep->uncounts ? PAGE_STAYS : PAGE_IS_GONE;
    size_t left = min_size(*age, sweep->longest);
    if (left == AGE_FOR_EVER) {
        sweep->has_kept = true;
        return PAGE_STAYS;
    }
    *age = (uint8_t)(left - min_size(left, sweep->n_periods));
    sweep->has_pending |= *age != 0;
    return *age != 0 ? PAGE_STAYS : PAGE_EXPIRES;
}

/* Pages that expire are joined into one system call, across pages that are gone already. */
struct expiry {
    char *start, *end; /* `start` is NULL if there is none */
    size_t n_bytes;
};

/* Locked pages stay in memory, so a run that has one goes on counting. */
static void discard_run(struct mem_sweep *sweep, struct expiry *run)
{
    if (!run->start)
        return;
    size_t size = (size_t)(run->end - run->start);
    size_t n_discarded = give_back_pages(run->start, size, sweep->keeps_access);
    sweep->n_discarded += n_discarded;
    if (sweep->uncounts && n_discarded == size) {
        mem_idle_set(run->start, size, AGE_UNCOUNTED);
        sweep->n_uncounted += run->n_bytes;
    }
    *run = (struct expiry){NULL, NULL, 0};
}

void mem_idle_sweep(struct mem_sweep *sweep, char *start, size_t size)
{
    size_t page = mem_os_page_size(), before = padding_before(start, page);
    if (size < before + page)
        return;
    struct expiry run = {NULL, NULL, 0};
    bool skips = !sweep->takes_unmarked && !sweep->uncounts;
    struct age_cursor cursor = ages_of(start + before, align_down(size - before, page));
    while (next_ages(&cursor)) {
        for (size_t i = 0; i < cursor.count; i++) {
            if (skips && (i = skip_unmarked(cursor.ages, i, cursor.count)) == cursor.count)
                break;
            enum page_fate fate = count_down(sweep, &cursor.ages[i]);
            if (fate == PAGE_STAYS) {
                discard_run(sweep, &run);
            } else if (fate == PAGE_EXPIRES && sweep->defers) {
                cursor.ages[i] = AGE_LEAVING;
            } else if (fate == PAGE_EXPIRES) {
                run.end = cursor.start + (i + 1) * page;
                run.start = run.start ? run.start : run.end - page;
                run.n_bytes += page;
            }
        }
    }
    discard_run(sweep, &run);
}

#endif
