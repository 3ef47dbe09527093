#include "checked/trailer.h"

enum { GUARD_BYTE = 0xFD, FREED_BYTE = 0xDD };

/* 40 bits of slack, the bytes beyond the user's, and 24 bits that check them. Nothing in it depends
 * on the block's address, since compaction may move the block. */
struct record {
    uint32_t slack_low;
    uint32_t check_and_slack_high;
};

/* The library's own bytes are poisoned for a sanitizer, but for the moment they are used. */
static void copy_poisoned(void *to, const void *from, size_t size, const void *poisoned)
{
    sanitizer_reveal(poisoned, size);
    __builtin_memcpy(to, from, size);
    sanitizer_hide(poisoned, size);
}

static void fill(char *start, size_t size, int byte)
{
    size = min_size(size, MEM_MOST_FILLED);
    sanitizer_reveal(start, size);
    __builtin_memset(start, byte, size);
    sanitizer_hide(start, size);
}

static bool is_filled(const char *start, size_t size, int byte)
{
    size = min_size(size, MEM_MOST_FILLED);
    unsigned differences = 0;
    sanitizer_reveal(start, size);
    for (size_t i = 0; i < size; i++)
        differences |= (unsigned)((unsigned char)start[i] ^ byte);
    sanitizer_hide(start, size);
    return differences == 0;
}

static size_t record_offset(struct mem_span span)
{
    return span.size - sizeof(struct record);
}

/* Where the guard ends, and the tag starts if there is one. */
static size_t tag_offset(const struct mem_heap *heap, struct mem_span span)
{
    size_t end = heap_has(heap, MEM_CHECKED) ? record_offset(span) : span.size;
    return heap_has(heap, MEM_TAGGED) ? end - sizeof(unsigned) : end;
}

static struct record make_record(uint64_t slack, unsigned tag, enum mem_block_state state)
{
    const uint32_t golden_ratio = 0x9E3779B1;
    uint32_t check = (((uint32_t)slack + 1) * golden_ratio ^ tag) * golden_ratio;
    check = (state == MEM_BLOCK_LIVE ? check : ~check) & ~(uint32_t)UINT8_MAX;
    return (struct record){(uint32_t)slack, check | (uint32_t)(slack >> 32)};
}

static void write_record(struct mem_span span, size_t size, unsigned tag,
                         enum mem_block_state state)
{
    struct record record = make_record(span.size - size, tag, state);
    char *at = span.start + record_offset(span);
    copy_poisoned(at, &record, sizeof record, at);
}

size_t mem_trailer_write(const struct mem_heap *heap, struct mem_span span, size_t size,
                         unsigned tag)
{
    size_t guard_end = tag_offset(heap, span);
    if (heap_has(heap, MEM_TAGGED))
        copy_poisoned(span.start + guard_end, &tag, sizeof tag, span.start + guard_end);
    if (!heap_has(heap, MEM_CHECKED))
        return span.size - heap_trailer(heap);
    fill(span.start + size, guard_end - size, GUARD_BYTE);
    write_record(span, size, heap_has(heap, MEM_TAGGED) ? tag : 0, MEM_BLOCK_LIVE);
    return size;
}

void mem_trailer_bury(struct mem_span span, size_t size)
{
    fill(span.start, record_offset(span), FREED_BYTE);
    write_record(span, size, 0, MEM_BLOCK_FREED);
}

struct mem_trailer mem_trailer_read(const struct mem_heap *heap, struct mem_span span)
{
    size_t most = span.size - heap_trailer(heap);
    struct mem_trailer trailer = {.size = most, .last_size = most};
    const char *at = span.start + tag_offset(heap, span);
    if (heap_has(heap, MEM_TAGGED))
        copy_poisoned(&trailer.tag, at, sizeof trailer.tag, at);
    if (!heap_has(heap, MEM_CHECKED))
        return trailer;

    struct record record;
    at = span.start + record_offset(span);
    copy_poisoned(&record, at, sizeof record, at);
    uint32_t check = record.check_and_slack_high;
    uint64_t slack = (uint64_t)(check & UINT8_MAX) << 32 | record.slack_low;
    bool plausible = slack >= heap_trailer(heap) && slack < span.size;
    size_t size = span.size - (size_t)slack;
    if (plausible && check == make_record(slack, trailer.tag, MEM_BLOCK_LIVE).check_and_slack_high)
        return (struct mem_trailer){size, trailer.tag, MEM_BLOCK_LIVE, size};
    if (plausible && check == make_record(slack, 0, MEM_BLOCK_FREED).check_and_slack_high)
        return (struct mem_trailer){0, 0, MEM_BLOCK_FREED, size};
    return (struct mem_trailer){0, 0, MEM_BLOCK_DAMAGED, most};
}

void mem_trailer_verify(struct mem_heap *heap, struct mem_span span)
{
    if (!heap_has(heap, MEM_CHECKED))
        return;
    struct mem_trailer trailer = mem_trailer_read(heap, span);
    const char *what = NULL;
    if (trailer.state == MEM_BLOCK_DAMAGED)
        what = "overrun past its end, through the record of its size (this is an upper bound)";
    else if (trailer.state == MEM_BLOCK_FREED)
        what = is_filled(span.start, record_offset(span), FREED_BYTE) ? NULL : MEM_LATE_WRITE;
    else if (!is_filled(span.start + trailer.size, tag_offset(heap, span) - trailer.size,
                        GUARD_BYTE))
        what = "overrun past its end";
    if (what)
        mem_heap_defer(heap, what, span.start, trailer.last_size);
}
