/* memdump. */
#include "heap/handles.h"
#include "reclaim/keep.h"
#include "serve/inspect.h"

#if MEM_HAS_OS

struct dump {
    FILE *out;
    const struct mem_heap *heap;
    const char *base;
};

static int print_block(const struct mem_block *block, void *context)
{
    const struct dump *dump = context;
    int result = fprintf(dump->out, "[+%td | %ld bytes | %s]", (char *)block->address - dump->base,
                         block->size, block->used ? "used" : "free");
    if (result >= 0 && block->used && (dump->heap->flags & MEM_TAGGED))
        result = fprintf(dump->out, " tag %u", block->tag);
    return result < 0 || fputc('\n', dump->out) == EOF;
}

static int print_child(const struct mem_block *child, void *out)
{
    return fprintf(out, "a child holds %ld bytes\n", child->size) < 0;
}

static bool print_contents(const struct mem_heap *heap, FILE *out)
{
    struct mem_stats stats = mem_inspect_totals(heap);
    bool printed = fprintf(out,
                           "capacity %ld: %ld bytes in %ld blocks, %ld bytes in %ld holes, "
                           "overhead %ld\nlargest request %ld, peak %ld, failed requests %ld\n",
                           stats.capacity, stats.used_bytes, stats.used_blocks, stats.free_bytes,
                           stats.free_blocks, stats.overhead_bytes, stats.largest_free,
                           stats.peak_used_bytes, stats.failed_requests) >= 0;
    for (const struct mem_region *region = heap->regions; printed && region; region = region->next)
        printed = fprintf(out, "arena at %p, %zu bytes\n", (void *)region->arena->base,
                          region->arena->size) >= 0 &&
                  mem_inspect_region(region, print_block,
                                     &(struct dump){out, heap, region->arena->base}) == 0;
    return printed;
}

static int print_heap(const char *call, int handle, FILE *out)
{
    struct mem_heap *heap = mem_heap_for(call, handle);
    if (!heap)
        return -1;
    if (!out)
        return mem_misuse(call, "out is NULL");
    /* Before the lock: the stream may now allocate its buffer, perhaps from this very heap. */
    if (fprintf(out, "heap %d: %s\n", heap->handle, policy_of(heap)->name) < 0)
        return -1;
    mem_inspect_enter(heap);
    bool printed;
    CALL_USER(printed = print_contents(heap, out));
    (void)mem_heap_leave(heap, call, EINVAL);
    return printed && mem_inspect_children(heap, print_child, out) == 0 && fflush(out) == 0 ? 0
                                                                                            : -1;
}

/* A thread cancelled in a write would leave the heap locked for ever. */
int memdump(int handle, FILE *out)
{
    int cancel_state = mem_os_defer_cancellation();
    int result = print_heap(__func__, handle, out);
    mem_os_allow_cancellation(cancel_state);
    return result;
}

#endif
