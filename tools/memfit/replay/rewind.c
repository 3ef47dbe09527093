#include "rewind.h"

#include "util/zeroed.h"

#include <libmem.h>

/* The live blocks form a ring by age. Its head, after the last id, stands for the empty heap. */
struct rewinder {
    uint32_t head;
    struct link {
        uint32_t older, newer;
        long mark; /* just after the block */
    } links[];
};

struct rewinder *rewinder_create(const struct trace *trace)
{
    for (size_t i = 0; i < trace->n_ops; i++) {
        if (!op_at(trace, i)->is_rewound)
            continue;
        struct rewinder *rewinder =
            zeroed(1, sizeof *rewinder + (trace->n_ids + 1) * sizeof(struct link));
        rewinder->head = (uint32_t)trace->n_ids;
        return rewinder;
    }
    return NULL;
}

void rewinder_start(struct rewinder *rewinder, int heap)
{
    rewinder->links[rewinder->head] = (struct link){rewinder->head, rewinder->head, memmark(heap)};
}

void rewinder_follow(struct rewinder *rewinder, int heap, const struct trace_op *op)
{
    struct link *links = rewinder->links, *link = &links[op->id], *head = &links[rewinder->head];
    if (op->kind == TRACE_FREE || op->kind == TRACE_REALLOC) {
        links[link->older].newer = link->newer;
        links[link->newer].older = link->older;
    }
    if (op->kind == TRACE_ALLOC || op->kind == TRACE_REALLOC) {
        *link = (struct link){head->older, rewinder->head, memmark(heap)};
        links[head->older].newer = op->id;
        head->older = op->id;
    }
    if (op->is_rewound)
        memrewind(heap, links[head->older].mark);
}
