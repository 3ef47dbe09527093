#include "ranges.h"

#include "util/allocate.h"

void ranges_add(struct ranges *ranges, struct range range)
{
    if (range.start == 0 || range.end <= range.start)
        return;
    ranges->items = with_room(ranges->items, ranges->count, &ranges->capacity, sizeof range);
    ranges->items[ranges->count++] = range;
    ranges->is_sorted = false;
}

static int by_start(const void *left, const void *right)
{
    const struct range *a = left, *b = right;
    if (a->start != b->start)
        return a->start < b->start ? -1 : 1;
    return (a->value > b->value) - (a->value < b->value);
}

const struct range *ranges_find(struct ranges *ranges, uint64_t address)
{
    if (ranges->count == 0)
        return NULL;
    if (!ranges->is_sorted)
        qsort(ranges->items, ranges->count, sizeof *ranges->items, by_start);
    ranges->is_sorted = true;

    size_t low = 0, high = ranges->count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (ranges->items[middle].start <= address)
            low = middle + 1;
        else
            high = middle;
    }
    return low > 0 && address < ranges->items[low - 1].end ? &ranges->items[low - 1] : NULL;
}
