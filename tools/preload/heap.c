/*
 * Opens the process's heap as the settings say. Without a budget it grows. With one it is a fixed
 * heap, since those are what memfit compare replays on, and its sizes must hold here.
 */
#include "heap.h"

#include "heap_options.h"
#include "interpose.h"
#include "origins.h"
#include "reports.h"
#include "settings.h"

#include <errno.h>
#include <stdatomic.h>
#include <sys/param.h>
#include <unistd.h>

enum {
    SMALLEST_REGION = 4096,
    SIZES_PER_DOUBLING = 4,
    /* Under a budget slabs are small, so that one of every size leaves most of it free. */
    SLAB_SCALE_SHARE = 16,
    USUAL_OBJECT_SHARE = 1024,
    LEAST_USUAL_OBJECT = 256,
    MOST_USUAL_OBJECT = 32768,
    CHECKED_TRAILER = 16,
};

struct mem_process_heap process_heap;
static atomic_int spare;

int spare_heap(void)
{
    return spare;
}

static unsigned int options(void)
{
    return settings.is_checked ? MEM_CHECKED : 0;
}

static long power_of_two_below(long limit)
{
    long power = 1;
    while (power <= limit / 2)
        power *= 2;
    return power;
}

/* needs_spare must know the sizes, so the choice is not left to the heap. */
static void choose_slab_sizes(void)
{
    long largest = settings.budget != 0 ? settings.budget / USUAL_OBJECT_SHARE : MOST_USUAL_OBJECT;
    largest = settings.parm1 != 0 ? settings.parm1 * (long)SLAB_PAGE
                                  : MIN(MAX(largest, LEAST_USUAL_OBJECT), MOST_USUAL_OBJECT);
    long size = SLAB_SIZE_STEP;
    for (int i = 0; i < MOST_SLAB_SIZES && size <= largest; i++) {
        settings.slab_sizes[i] = (int)size;
        long step = power_of_two_below(size) / SIZES_PER_DOUBLING;
        size += MAX(step, SLAB_SIZE_STEP);
    }
}

/* The object that a slab heap would give for `size` bytes, or 0. */
static long slab_object_for(size_t size)
{
    long object = 0;
    for (const int *listed = settings.slab_sizes; *listed != 0; listed++) {
        if ((size_t)*listed >= size && (object == 0 || *listed < object))
            object = *listed;
    }
    return object != 0 && settings.is_checked ? object + CHECKED_TRAILER : object;
}

static bool needs_spare(size_t size, size_t alignment)
{
    long unit = SLAB_SIZE_STEP;
    if (settings.policy->flags == MEM_SLAB)
        unit = slab_object_for(size);
    else if (settings.parm1 != 0 && settings.parm1 % SLAB_SIZE_STEP == 0)
        unit = settings.parm1;
    return unit == 0 || alignment > (size_t)policy_alignment(settings.policy, unit);
}

/* It opens late, so that it takes nothing from the budget of a program that does not need it. */
static int spare_for(size_t size, size_t alignment)
{
    if (!needs_spare(size, alignment))
        return 0;
    int known = spare, root = process_heap.root;
    if (known != 0)
        return known;
    if (root != process_heap.handle) {
        atomic_store(&spare, root);
        return root;
    }

    expects_refusal = true;
    int child = meminit_from(root, MEM_NO_LIMIT, MEM_TLSF | options(), 0, NULL);
    expects_refusal = false;
    if (child >= 0 && settings.is_checked)
        keep_origins(child);
    if (child < 0 || atomic_compare_exchange_strong(&spare, &known, child))
        return child;
    (void)memdestroy(child); /* another thread was quicker */
    return known;
}

static _Noreturn void refuse_to_start(const char *message, void *unused)
{
    (void)unused;
    if (settings.budget == 0)
        write_line(STDERR_FILENO, "cannot open a heap: %s", message);
    else
        write_line(STDERR_FILENO, "cannot open a heap of %ld bytes: %s", settings.budget, message);
    _exit(EXIT_BAD_SETTING);
}

static int opened(int handle)
{
    if (handle < 0)
        refuse_to_start("there is not that much memory", NULL);
    return handle;
}

static int open_root(unsigned int flags, int parm1)
{
    long budget = settings.budget;
    if (budget == 0)
        return opened(meminit_from(MEM_OS, MEM_NO_LIMIT, flags, parm1, NULL));

    /* A buddy heap opens at a power of two, but a further region may have any size. */
    long first_size = flags & MEM_BUDDY ? power_of_two_below(budget) : budget;
    int handle = opened(meminit(first_size, flags, parm1, NULL));
    if (budget - first_size >= SMALLEST_REGION && budget - first_size >= parm1)
        opened(memextend(handle, NULL, budget - first_size));
    return handle;
}

/* A heap scales its slabs to the limit with which it opens. */
static int open_slabs(int root, unsigned int flags)
{
    if (settings.slab_sizes[0] == 0)
        choose_slab_sizes();
    long scale = settings.budget != 0 ? MAX(settings.budget / SLAB_SCALE_SHARE, SMALLEST_REGION)
                                      : MEM_NO_LIMIT;
    int handle = opened(meminit_from(root, scale, flags, settings.parm1, settings.slab_sizes));
    (void)memlimit(handle, MEM_NO_LIMIT);
    return handle;
}

struct mem_process_heap mem_process_heap_open(void)
{
    read_settings();
    prepare_reports();
    memonerror(refuse_to_start, NULL);

    struct mem_process_heap heap = {.flags = settings.policy->flags | options(),
                                    .on_failure = report_failure};
    if (settings.policy->flags == MEM_SLAB) { /* which cannot be a parent */
        heap.root = open_root(MEM_TLSF | options(), 0);
        heap.handle = open_slabs(heap.root, heap.flags);
    } else {
        heap.root = heap.handle = open_root(heap.flags, settings.parm1);
    }
    if (settings.policy->largest_alignment != LONG_MAX)
        heap.spare_for = spare_for;
    /* Any other heap returns pages by itself. */
    if (settings.budget != 0 && settings.policy->flags != MEM_GENERAL)
        mem_keep_as_usual(heap.root);
    if (settings.is_checked)
        keep_origins(heap.handle);
    if (settings.is_checked && heap.root != heap.handle)
        keep_origins(heap.root);

    memonerror(abort_on_misuse, NULL);
    process_heap = heap;
    return heap;
}
