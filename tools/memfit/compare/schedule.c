/*
 * A block counts for the thread that last allocated or resized it. What the first thread holds
 * before any other makes a call, or after the last such call, cannot meet the others' peaks.
 */
#include "schedule.h"

#include "util/zeroed.h"

struct holding {
    int64_t live_bytes, peak_bytes;
};

struct owned_block {
    int64_t size;
    uint32_t thread;
};

int64_t peak_of_any_schedule(const struct trace *trace)
{
    const uint32_t *thread_of = trace->thread_of_op;
    if (thread_of == NULL)
        return trace->peak_live_bytes;
    size_t first = 0, end = trace->n_ops;
    while (first < end && thread_of[first] == thread_of[0])
        first++;
    while (end > first && thread_of[end - 1] == thread_of[0])
        end--;

    struct holding *threads = zeroed(trace->n_threads, sizeof *threads);
    struct owned_block *blocks = zeroed(trace->n_ids, sizeof *blocks);
    for (size_t i = 0; i < end; i++) {
        const struct trace_op *op = &trace->ops[i];
        if (i == first)
            threads[thread_of[0]].peak_bytes = threads[thread_of[0]].live_bytes;
        if (op->kind == TRACE_NOTHING)
            continue;
        struct owned_block *block = &blocks[op->id];
        threads[block->thread].live_bytes -= block->size;
        *block = (struct owned_block){op->kind == TRACE_FREE ? 0 : op->size, thread_of[i]};
        struct holding *owner = &threads[block->thread];
        owner->live_bytes += block->size;
        if (owner->live_bytes > owner->peak_bytes)
            owner->peak_bytes = owner->live_bytes;
    }

    int64_t total = 0;
    for (uint32_t thread = 0; thread < trace->n_threads; thread++) {
        if (__builtin_add_overflow(total, threads[thread].peak_bytes, &total))
            total = INT64_MAX;
    }
    free(threads);
    free(blocks);
    return total > trace->peak_live_bytes ? total : trace->peak_live_bytes;
}
