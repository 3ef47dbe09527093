#include "store.h"

#include "util/scratch.h"
#include "util/zeroed.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

enum {
    MOST_OPS_IN_MEMORY = 1 << 18, /* of all traces together */
    SHORTEST_WRITE = 1 << 10,     /* operations that any trace may gather */
    COPY_BYTES = 1 << 16,
};

enum column { OPS, STACKS, THREADS, N_COLUMNS };

static const size_t item_bytes[N_COLUMNS] = {sizeof(struct trace_op), sizeof(uint32_t),
                                             sizeof(uint32_t)};

/* A trace has the same run of items in each file. What was never written there reads as 0. */
struct store {
    size_t n_in_memory; /* the traces' capacities */
    uint64_t n_reserved;
    struct {
        int fd; /* -1 until it is needed */
        char *mapping;
    } files[N_COLUMNS];
};

struct store *store_create(void)
{
    struct store *store = zeroed(1, sizeof *store);
    for (enum column column = 0; column < N_COLUMNS; column++)
        store->files[column].fd = -1;
    return store;
}

static off_t offset_of(enum column column, uint64_t index)
{
    return (off_t)(index * item_bytes[column]);
}

void store_destroy(struct store *store)
{
    for (enum column column = 0; store != NULL && column < N_COLUMNS; column++) {
        if (store->files[column].mapping != NULL)
            munmap(store->files[column].mapping, (size_t)offset_of(column, store->n_reserved));
        if (store->files[column].fd >= 0)
            close(store->files[column].fd);
    }
    free(store);
}

static void *array_of(const struct trace *trace, enum column column)
{
    if (column == OPS)
        return trace->ops;
    return column == STACKS ? trace->stack_of_op : trace->thread_of_op;
}

static void write_at(int fd, off_t offset, const char *bytes, size_t n_bytes)
{
    for (size_t n_done = 0; n_done < n_bytes;) {
        ssize_t length = pwrite(fd, bytes + n_done, n_bytes - n_done, offset + (off_t)n_done);
        if (length < 0)
            scratch_fail();
        n_done += (size_t)length;
    }
}

static void move_bytes(int fd, off_t from, off_t to, off_t n_bytes)
{
    char bytes[COPY_BYTES];
    for (off_t n_done = 0; n_done < n_bytes; n_done += COPY_BYTES) {
        size_t most = n_bytes - n_done < COPY_BYTES ? (size_t)(n_bytes - n_done) : COPY_BYTES;
        ssize_t length = pread(fd, bytes, most, from + n_done);
        if (length < 0)
            scratch_fail();
        write_at(fd, to + n_done, bytes, (size_t)length);
    }
    fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, from, n_bytes);
}

/* The last run grows in place. Another moves to the end and doubles, as an array would. */
static void lengthen_run(struct store *store, struct trace *trace)
{
    struct trace_run *run = &trace->run;
    bool is_last = run->start + run->length == store->n_reserved;
    uint64_t start = is_last ? run->start : store->n_reserved;
    for (enum column column = 0; !is_last && column < N_COLUMNS; column++) {
        if (store->files[column].fd >= 0 && array_of(trace, column) != NULL && run->n_written > 0)
            move_bytes(store->files[column].fd, offset_of(column, run->start),
                       offset_of(column, start), offset_of(column, run->n_written));
    }
    run->start = start;
    run->length = (uint64_t)trace->n_ops + (is_last ? 0 : run->n_written);
    store->n_reserved = start + run->length;
}

static void write_out(struct store *store, struct trace *trace)
{
    struct trace_run *run = &trace->run;
    if (trace->n_ops > run->length)
        lengthen_run(store, trace);
    for (enum column column = 0; column < N_COLUMNS; column++) {
        if (array_of(trace, column) == NULL)
            continue;
        if (store->files[column].fd < 0)
            store->files[column].fd = scratch_open();
        write_at(store->files[column].fd, offset_of(column, run->start + run->n_written),
                 array_of(trace, column), (trace->n_ops - run->n_written) * item_bytes[column]);
    }
    run->n_written = trace->n_ops;
}

static void grow_arrays(struct store *store, struct trace *trace)
{
    size_t capacity = 2 * trace->run.capacity + 1;
    store->n_in_memory += capacity - trace->run.capacity;
    trace->run.capacity = capacity;
    trace->ops = or_exit(reallocarray(trace->ops, capacity, sizeof *trace->ops));
    if (trace->stack_of_op != NULL)
        trace->stack_of_op = or_exit(reallocarray(trace->stack_of_op, capacity, sizeof(uint32_t)));
    if (trace->thread_of_op != NULL)
        trace->thread_of_op =
            or_exit(reallocarray(trace->thread_of_op, capacity, sizeof(uint32_t)));
}

static void put_number(const struct trace *trace, uint32_t **array, const uint32_t *number)
{
    if (*array == NULL && number != NULL)
        *array = zeroed(trace->run.capacity, sizeof **array);
    if (*array != NULL)
        (*array)[trace->n_ops - trace->run.n_written] = number != NULL ? *number : 0;
}

void store_append(struct store *store, struct trace *trace, struct trace_op op,
                  const uint32_t *stack, const uint32_t *thread)
{
    const struct trace_run *run = &trace->run;
    if (trace->n_ops - run->n_written == run->capacity) {
        if (run->capacity < SHORTEST_WRITE || store->n_in_memory < MOST_OPS_IN_MEMORY / 2)
            grow_arrays(store, trace);
        else
            write_out(store, trace);
    }
    put_number(trace, &trace->stack_of_op, stack);
    put_number(trace, &trace->thread_of_op, thread);
    trace->ops[trace->n_ops++ - run->n_written] = op;
}

struct trace_op *store_last_op(const struct trace *trace)
{
    return &trace->ops[trace->n_ops - 1 - trace->run.n_written];
}

void store_drop(struct store *store, struct trace *trace)
{
    store->n_in_memory -= trace->run.capacity;
    trace->run.capacity = 0;
    free(trace->ops);
    free(trace->stack_of_op);
    free(trace->thread_of_op);
    trace->ops = NULL;
    trace->stack_of_op = trace->thread_of_op = NULL;
}

void store_keep(struct store *store, struct trace *trace)
{
    if (trace->n_ops == 0 ||
        (trace->run.n_written == 0 && store->n_in_memory <= MOST_OPS_IN_MEMORY))
        return;
    write_out(store, trace);
    trace->run.has_stacks = trace->stack_of_op != NULL;
    trace->run.has_threads = trace->thread_of_op != NULL;
    store_drop(store, trace);
}

static void *mapped_run(struct store *store, const struct trace *trace, enum column column)
{
    if (store->files[column].mapping == NULL) {
        int fd = store->files[column].fd;
        off_t n_bytes = offset_of(column, store->n_reserved);
        errno = ENOMEM;
        void *mapping = (off_t)(size_t)n_bytes == n_bytes && ftruncate(fd, n_bytes) == 0
                            ? mmap(NULL, (size_t)n_bytes, PROT_READ, MAP_SHARED, fd, 0)
                            : MAP_FAILED;
        if (mapping == MAP_FAILED)
            scratch_fail();
        store->files[column].mapping = mapping;
    }
    return store->files[column].mapping + offset_of(column, trace->run.start);
}

void store_attach(struct store *store, struct trace *trace)
{
    if (trace->run.n_written == 0)
        return;
    trace->is_mapped = true;
    trace->ops = mapped_run(store, trace, OPS);
    trace->stack_of_op = trace->run.has_stacks ? mapped_run(store, trace, STACKS) : NULL;
    trace->thread_of_op = trace->run.has_threads ? mapped_run(store, trace, THREADS) : NULL;
}

void trace_forget_pages(const struct trace *trace, size_t index)
{
    /* The system maps pages in groups, so some of those further away may have come back. */
    size_t reach = 4 * TRACE_OPS_PER_WINDOW;
    size_t first = index > reach ? index - reach : 0;
    size_t end = trace->n_ops - index > reach ? index + reach : trace->n_ops;
    uintptr_t page_bytes = (uintptr_t)sysconf(_SC_PAGESIZE);
    for (enum column column = 0; column < N_COLUMNS; column++) {
        if (array_of(trace, column) == NULL)
            continue;
        char *start = (char *)array_of(trace, column) + first * item_bytes[column];
        size_t n_before = (uintptr_t)start % page_bytes;
        madvise(start - n_before, n_before + (end - first) * item_bytes[column], MADV_DONTNEED);
    }
}
