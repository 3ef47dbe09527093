#include "support/audit.h"

#include <libmem.h>
#include <stdint.h>

static int tally(const struct mem_block *block, void *context)
{
    struct mem_stats *seen = context;
    *(block->used ? &seen->used_bytes : &seen->free_bytes) += block->size;
    *(block->used ? &seen->used_blocks : &seen->free_blocks) += 1;
    return block->size < 0;
}

const char *audit_heap(int handle)
{
    struct mem_stats stats;
    struct mem_stats seen = {0};
    if (memcheck(handle) != 0)
        return "memcheck fails";
    if (memstats(handle, &stats) != 0 || memwalk(handle, tally, &seen) != 0)
        return "memstats or memwalk fails";
    if (stats.used_bytes != seen.used_bytes || stats.used_blocks != seen.used_blocks)
        return "memstats and memwalk disagree on what is used";
    if (stats.free_bytes != seen.free_bytes || stats.free_blocks != seen.free_blocks)
        return "memstats and memwalk disagree on what is free";
    if (stats.overhead_bytes < 0 ||
        stats.capacity != stats.used_bytes + stats.free_bytes + stats.overhead_bytes)
        return "used, free and overhead do not add up to the capacity";
    if (stats.largest_free < 0 || stats.largest_free > stats.free_bytes)
        return "largest_free is out of range";
    if (stats.peak_used_bytes < stats.used_bytes ||
        stats.peak_used_bytes > memgauge(handle, MEM_PEAK_HELD))
        return "peak_used_bytes is out of range";
    return NULL;
}

static unsigned char stamp_byte(unsigned seed, long position)
{
    const unsigned scatter = 151;
    return (unsigned char)(seed * scatter + (unsigned)position + (unsigned)(position >> 8));
}

void stamp(void *block, long size, unsigned seed)
{
    unsigned char *bytes = block;
    for (long i = 0; i < size; i++)
        bytes[i] = stamp_byte(seed, i);
}

bool has_stamp(const void *block, long size, unsigned seed)
{
    const unsigned char *bytes = block;
    unsigned char difference = 0;
    for (long i = 0; i < size; i++)
        difference |= bytes[i] ^ stamp_byte(seed, i);
    return difference == 0;
}

bool is_zero(const void *block, long size)
{
    const unsigned char *bytes = block;
    unsigned char bits = 0;
    for (long i = 0; i < size; i++)
        bits |= bytes[i];
    return bits == 0;
}

bool lies_in(const void *block, long size, const void *buffer, long buffer_size)
{
    uintptr_t offset = (uintptr_t)block - (uintptr_t)buffer;
    return size <= buffer_size && offset <= (uintptr_t)(buffer_size - size);
}
