#include "loss.h"

#include "util/zeroed.h"

/* A bump heap knows nothing of its blocks, so the gap before each is taken from their addresses. */
static long replay_for_padding(struct stage *stage, int heap, size_t n_ops)
{
    long *paddings = zeroed(stage->trace->n_ids, sizeof *paddings), total = 0;
    uintptr_t end = UINTPTR_MAX;
    for (size_t i = 0; i < n_ops; i++) {
        const struct trace_op *op = op_at(stage->trace, i);
        if (op->kind == TRACE_NOTHING || !replay_op(stage, heap, op))
            continue;
        uintptr_t start = (uintptr_t)stage->blocks[op->id];
        total -= paddings[op->id];
        paddings[op->id] = op->kind != TRACE_FREE && start > end ? (long)(start - end) : 0;
        total += paddings[op->id];
        if (op->kind != TRACE_FREE)
            end = start + (uintptr_t)op->size;
    }
    free(paddings);
    return total;
}

struct loss measure_loss(struct stage *stage, const struct heap_setup *setup, long n_bytes)
{
    const struct trace *trace = stage->trace;
    int heap = stage_open_heap(stage, setup, n_bytes, 0);
    if (heap < 0)
        return (struct loss){0};
    struct mem_stats stats;
    memstats(heap, &stats);
    struct loss loss = {.control = stats.overhead_bytes};
    long rest = n_bytes - loss.control - (long)trace->peak_live_bytes;

    size_t n_ops = time_of_peak(trace);
    if (setup->policy->flags == MEM_BUMP) {
        loss.rounding = replay_for_padding(stage, heap, n_ops);
    } else {
        for (size_t i = 0; i < n_ops; i++)
            replay_op(stage, heap, op_at(trace, i));
        memstats(heap, &stats);
        loss.rounding = rest - stats.free_bytes;
    }
    loss.holes = rest - loss.rounding;
    memdestroy(heap);
    return loss;
}
