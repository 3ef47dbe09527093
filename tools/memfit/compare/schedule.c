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
    uint32_t first_thread = thread_of[0];
    size_t first = trace->n_ops, end = 0;
    for (size_t i = 0; i < trace->n_ops; i++) {
        op_at(trace, i); /* for the pages that it gives back */
        if (thread_of[i] != first_thread) {
            first = i < first ? i : first;
            end = i + 1;
        }
    }

    struct holding *threads = zeroed(trace->n_threads, sizeof *threads);
    struct owned_block *blocks = zeroed(trace->n_ids, sizeof *blocks);
    for (size_t i = 0; i < end; i++) {
        const struct trace_op *op = op_at(trace, i);
        if (i == first)
            threads[first_thread].peak_bytes = threads[first_thread].live_bytes;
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
