/* Turns a file's calls into operations that keep the promises in trace.h. */
#include "reader.h"

#include "util/text.h"

#include <libmem.h>
#include <stdlib.h>

enum { FIRST_CAPACITY = 4 };

static bool resize_numbers(uint32_t **numbers, size_t capacity)
{
    uint32_t *resized = reallocarray(*numbers, capacity, sizeof *resized);
    if (resized != NULL)
        *numbers = resized;
    return resized != NULL;
}

static bool make_room(struct reader *reader)
{
    struct trace *trace = reader->trace;
    size_t capacity = trace->n_ops == 0 ? FIRST_CAPACITY : 2 * trace->n_ops;
    struct trace_op *ops = reallocarray(trace->ops, capacity, sizeof *ops);
    if (ops == NULL)
        return false;
    trace->ops = ops;
    reader->state->ops_capacity = capacity;
    return (!reader->has_stacks || resize_numbers(&trace->stack_of_op, capacity)) &&
           (trace->thread_of_op == NULL || resize_numbers(&trace->thread_of_op, capacity));
}

static bool note_thread(struct reader *reader)
{
    struct trace *trace = reader->trace;
    bool is_new;
    uint32_t thread = live_number(&reader->state->threads, reader->thread, &is_new);
    if (thread == NO_ID)
        return false;
    trace->n_threads += is_new;
    if (trace->n_threads == 1)
        return true;
    if (trace->thread_of_op == NULL)
        trace->thread_of_op = calloc(reader->state->ops_capacity, sizeof *trace->thread_of_op);
    if (trace->thread_of_op == NULL)
        return false;
    trace->thread_of_op[trace->n_ops] = thread;
    return true;
}

static bool append(struct reader *reader, struct trace_op op)
{
    struct trace *trace = reader->trace;
    if (reader->n_ops == TRACE_MAX_OPERATIONS) {
        return refuse(reader, "more than the limit of %s operations; keep the start with 'head'",
                      grouped(TRACE_MAX_OPERATIONS).text);
    }
    if (reader->state->has_ended)
        return refuse(reader, "the operation belongs to a process or heap that has ended");
    if ((trace->n_ops == reader->state->ops_capacity && !make_room(reader)) ||
        (reader->has_threads && !note_thread(reader)))
        return refuse_for_memory(reader);
    if (reader->has_stacks)
        trace->stack_of_op[trace->n_ops] = op.kind == TRACE_FREE ? NO_STACK : reader->stack;
    trace->ops[trace->n_ops++] = op;
    reader->n_ops++;
    return true;
}

/* What counts towards the set's peak. A child heap's pieces are blocks of its parent already. */
static int64_t own_bytes(const struct reader *reader)
{
    const struct trace_state *state = reader->state;
    if (reader->trace->heap.source > MEM_OS)
        return 0;
    return state->live_bytes > state->inherited_bytes ? state->live_bytes - state->inherited_bytes
                                                      : 0;
}

bool change_live_bytes(struct reader *reader, int64_t change)
{
    struct trace_state *state = reader->state;
    reader->live_bytes -= own_bytes(reader);
    if (__builtin_add_overflow(state->live_bytes, change, &state->live_bytes) ||
        __builtin_add_overflow(reader->live_bytes, own_bytes(reader), &reader->live_bytes))
        return refuse(reader, "the live blocks add up to more than any machine can address");
    if (state->live_bytes > reader->trace->peak_live_bytes)
        reader->trace->peak_live_bytes = state->live_bytes;
    if (reader->live_bytes > reader->set->peak_live_bytes)
        reader->set->peak_live_bytes = reader->live_bytes;
    return true;
}

/* Gives the block of an allocation or reallocation its name and size, and adds the operation. */
static bool append_request(struct reader *reader, struct trace_op op, struct block_name name,
                           int64_t old_size)
{
    if (!change_live_bytes(reader, op.size - old_size))
        return false;
    if (op.size > reader->trace->largest_request)
        reader->trace->largest_request = op.size;

    struct live_table *live = &reader->state->live;
    live->blocks[op.id].size = op.size;
    live->blocks[op.id].stack = reader->stack;
    if (!name.is_null)
        live_give_name(live, op.id, name.number);
    return append(reader, op);
}

uint32_t find_block(const struct reader *reader, struct block_name name)
{
    return name.is_null ? NO_ID : live_find(&reader->state->live, name.number);
}

bool add_nothing(struct reader *reader)
{
    return append(reader, (struct trace_op){.kind = TRACE_NOTHING});
}

bool add_alloc(struct reader *reader, struct block_name name, int64_t size, uint64_t alignment)
{
    if (size == 0)
        return add_nothing(reader);
    struct trace_op op = {.kind = TRACE_ALLOC,
                          .id = live_take_id(&reader->state->live),
                          .size = size,
                          .alignment_shift = (uint8_t)__builtin_ctzll(alignment)};
    if (op.id == NO_ID)
        return refuse_for_memory(reader);
    reader->trace->n_ids = reader->state->live.n_ids;
    if ((int64_t)alignment > reader->trace->largest_alignment)
        reader->trace->largest_alignment = (int64_t)alignment;
    return append_request(reader, op, name, 0);
}

bool add_realloc(struct reader *reader, uint32_t id, struct block_name new_name, int64_t size)
{
    if (id == NO_ID)
        return add_alloc(reader, new_name, size, 1);
    if (size == 0)
        return add_free(reader, id);
    struct live_table *live = &reader->state->live;
    live_drop_name(live, id);
    return append_request(reader, (struct trace_op){.kind = TRACE_REALLOC, .id = id, .size = size},
                          new_name, live->blocks[id].size);
}

bool add_free(struct reader *reader, uint32_t id)
{
    if (id == NO_ID)
        return add_nothing(reader);
    struct live_table *live = &reader->state->live;
    struct trace_op op = {.kind = TRACE_FREE,
                          .id = id,
                          .size = live->blocks[id].size,
                          .is_rewound = reader->is_rewinding};
    live->blocks[id].size = 0;
    live_drop_name(live, id);
    live_return_id(live, id);
    return change_live_bytes(reader, -op.size) && append(reader, op);
}
