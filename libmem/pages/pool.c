#include "pages/pool.h"

#include "base/assert.h"
#include "base/sanitizer.h"
#include "base/tree.h"
#include "os/lock.h"

#if MEM_HAS_OS

/* The least that is mapped or, unless the OS runs out, unmapped. That bounds the mappings. */
#define LEAST_MAPPING ((size_t)1 << 20)

/* Before the pool maps more, it unmaps free spans beyond this much and a share of what is in use.
 * They are the wrong size for what the program now wants. */
#define SPARE_BYTES ((size_t)4 << 20)
#define SPARE_SHARE 8

/* Below this, copying costs less than moving pages and faulting in new ones. */
#define LEAST_REMAPPED ((size_t)4 << 20)

/* From this size on, the OS is asked whether it could ever back a mapping. */
#define SUSPECT_BYTES ((size_t)1 << 30)

/* A sanitizer pays in memory for what it hides, so it sees only the start of a longer free span. */
#define MOST_HIDDEN ((size_t)256 << 20)

enum { POOL_PERIOD = 250, NODES_PER_BATCH = 1000 };

/* A span is a node, whose key is its address. These are its bits. */
enum { SPAN_IS_WARM = 1, SPAN_IS_AGEING = 2 };

struct node_batch {
    struct node_batch *next;
    size_t n_used;
    struct mem_node nodes[NODES_PER_BATCH];
};

static struct node_batch first_batch;

static struct {
    struct mem_lock lock;
    struct mem_node *spans;
    struct mem_node *spare_nodes; /* linked through `parent` */
    struct node_batch *batches;
    mem_figure free_bytes;
    size_t taken_bytes;
} pool = {.lock.rank = RANK_POOL, .batches = &first_batch};

_Atomic uint64_t mem_pool_deadline = NO_DEADLINE;

/* ---- Free spans ---- */

static struct mem_node *new_node(void)
{
    struct mem_node *node = pool.spare_nodes;
    if (node) {
        pool.spare_nodes = node->parent;
        return node;
    }
    if (pool.batches->n_used == NODES_PER_BATCH) {
        struct node_batch *batch = (struct node_batch *)mem_os_map(sizeof *batch);
        if (!batch)
            return NULL;
        batch->next = pool.batches;
        pool.batches = batch;
    }
    return &pool.batches->nodes[pool.batches->n_used++];
}

static struct mem_span span_of(const struct mem_node *node)
{
    return (struct mem_span){(char *)(uintptr_t)node->key, node->size};
}

static struct mem_span remove_span(struct mem_node *node)
{
    MEM_ASSERT(mem_holds(&pool.lock));
    mem_tree_remove(&pool.spans, node);
    node->parent = pool.spare_nodes;
    pool.spare_nodes = node;
    add_relaxed(pool.free_bytes, 0 - node->size);
    return span_of(node);
}

static struct mem_node *span_starting_at(const char *start)
{
    struct mem_node *node = mem_tree_find(pool.spans, (uintptr_t)start, 0, 0);
    return node && node->key == (uintptr_t)start ? node : NULL;
}

static void unmap_span(struct mem_span span)
{
    sanitizer_expose(span.start, span.size);
    mem_table_forget(span.start, span.size);
    mem_os_unmap(span.start, span.size);
}

/* Merges the span with its neighbours, and returns its node. */
static struct mem_node *add_span(char *start, size_t size, uint64_t bits)
{
    MEM_ASSERT(mem_holds(&pool.lock));
    if (size == 0)
        return NULL;
    struct mem_node *after = span_starting_at(start + size);
    struct mem_node *node = mem_tree_before(pool.spans, (uintptr_t)start);
    if (after) {
        bits |= after->bits;
        size += remove_span(after).size;
    }
    if (node && node->key + node->size == (uintptr_t)start) {
        node->size += size;
        node->bits |= bits;
        mem_tree_update(node);
    } else if ((node = new_node())) {
        *node = (struct mem_node){.key = (uintptr_t)start, .size = size, .bits = bits};
        mem_tree_insert(&pool.spans, node);
    } else {
        unmap_span((struct mem_span){start, size});
        return NULL;
    }
    add_relaxed(pool.free_bytes, size);
    if (bits & SPAN_IS_AGEING && atomic_load(&mem_pool_deadline) == NO_DEADLINE)
        atomic_store(&mem_pool_deadline, mem_os_now() + POOL_PERIOD);
    return node;
}

/* For a span whose pages have gone back. */
static void add_cold_span(struct mem_span span)
{
    struct mem_node *node = add_span(span.start, span.size, 0);
    if (node && node->bits == 0 && node->size >= LEAST_MAPPING)
        unmap_span(remove_span(node));
}

/* Unmaps spans of at least `least` bytes, until `wanted` bytes are gone. */
static size_t unmap_spans(size_t least, size_t wanted)
{
    size_t n_unmapped = 0;
    for (struct mem_node *node;
         n_unmapped < wanted && (node = mem_tree_find(pool.spans, 0, least, 0));) {
        n_unmapped += node->size;
        unmap_span(remove_span(node));
    }
    return n_unmapped;
}

/* ---- Taking and giving ---- */

/* Keeps what lies around the result. */
static char *cut_span(struct mem_span span, uint64_t bits, size_t size, size_t alignment)
{
    size_t before = padding_before(span.start, alignment);
    (void)add_span(span.start, before, bits);
    (void)add_span(span.start + before + size, span.size - before - size, bits);
    pool.taken_bytes += size;
    return span.start + before;
}

static char *cut_node(struct mem_node *node, size_t size, size_t alignment)
{
    struct mem_span span = span_of(node);
    if (span.size == size || padding_before(span.start, alignment) != 0) {
        uint64_t bits = node->bits;
        return cut_span(remove_span(node), bits, size, alignment);
    }
    node->key += size;
    node->size -= size;
    mem_tree_update(node);
    add_relaxed(pool.free_bytes, 0 - size);
    pool.taken_bytes += size;
    return span.start;
}

static char *map_covered(size_t size)
{
    char *start = size < SUSPECT_BYTES || mem_os_could_commit(size) ? mem_os_map(size) : NULL;
    if (!start || mem_table_cover(start, size))
        return start;
    mem_os_unmap(start, size);
    return NULL;
}

static struct mem_span map_span(size_t size)
{
    if (mem_pool_free_bytes() > SPARE_BYTES + pool.taken_bytes / SPARE_SHARE)
        (void)unmap_spans(LEAST_MAPPING, size);
    struct mem_span span = {NULL,
                            size < LEAST_MAPPING ? LEAST_MAPPING : align_up(size, MEM_HUGE_PAGE)};
    span.start = map_covered(span.size);
    if (!span.start) {
        (void)unmap_spans(0, SIZE_MAX);
        span = (struct mem_span){map_covered(size), size};
    }
    return span;
}

char *mem_pool_take(size_t size, size_t alignment, bool *is_zero)
{
    size_t enough = size + alignment - min_size(alignment, mem_os_page_size());
    char *start = NULL;
    mem_lock(&pool.lock);
    struct mem_node *node = mem_tree_find(pool.spans, 0, size, SPAN_IS_WARM);
    if (node && node->size - size < padding_before(span_of(node).start, alignment))
        alignment = 1; /* a warm span is worth more than the alignment */
    if (!node)
        node = mem_tree_find(pool.spans, 0, enough, 0);
    if (node) {
        start = cut_node(node, size, alignment);
    } else {
        struct mem_span span = map_span(enough);
        start = span.start ? cut_span(span, 0, size, alignment) : NULL;
    }
    mem_unlock(&pool.lock);
    if (node)
        sanitizer_expose(start, size);
    *is_zero = start && !node;
    return start;
}

void mem_pool_give(char *start, size_t size, long keep)
{
    sanitizer_hide(start, min_size(size, MOST_HIDDEN));
    /* One more, since the first sweep may come at once. */
    size_t n_periods = (size_t)keep / POOL_PERIOD + ((size_t)keep % POOL_PERIOD != 0) + 1;
    if (keep != 0)
        mem_idle_set(start, size,
                     keep < 0 ? AGE_FOR_EVER : (unsigned)min_size(n_periods, LONGEST_AGE));
    else if (size < LEAST_MAPPING)
        (void)mem_os_discard(start, size);
    else
        unmap_span((struct mem_span){start, size});

    mem_lock(&pool.lock);
    pool.taken_bytes -= size;
    if (keep != 0)
        (void)add_span(start, size, keep < 0 ? SPAN_IS_WARM : SPAN_IS_WARM | SPAN_IS_AGEING);
    else if (size < LEAST_MAPPING)
        add_cold_span((struct mem_span){start, size});
    mem_unlock(&pool.lock);
}

char *mem_pool_grow(char *start, size_t size, size_t new_size)
{
    char *grown = NULL;
    mem_lock(&pool.lock);
    struct mem_node *after = span_starting_at(start + size);
    if (after && after->size >= new_size - size) {
        sanitizer_expose(cut_node(after, new_size - size, 1), new_size - size);
        grown = start;
    } else if (size >= LEAST_REMAPPED &&
               (new_size - size < SUSPECT_BYTES || mem_os_could_commit(new_size - size))) {
        grown = mem_os_remap(start, size, new_size);
        pool.taken_bytes += grown ? new_size - size : 0;
    }
    mem_unlock(&pool.lock);
    return grown;
}

size_t mem_pool_free_bytes(void)
{
    return load_relaxed(pool.free_bytes);
}

/* ---- Giving pages back ---- */

/* Each span leaves the pool meanwhile, so that the system calls keep no thread waiting. */
static size_t sweep_spans(struct mem_sweep how, uint64_t bits)
{
    size_t n_discarded = 0;
    uint64_t from = 0;
    for (struct mem_node *node; (node = mem_tree_find(pool.spans, from, 0, bits));) {
        struct mem_span span = remove_span(node);
        struct mem_sweep sweep = how;
        mem_unlock(&pool.lock);
        mem_idle_sweep(&sweep, span.start, span.size);
        if (sweep.n_discarded != 0 && span.size < LEAST_MAPPING)
            mem_os_advise_huge_pages(span.start, span.size, false);
        mem_lock(&pool.lock);
        if (sweep.has_pending || sweep.has_kept)
            (void)add_span(span.start, span.size,
                           sweep.has_pending ? SPAN_IS_WARM | SPAN_IS_AGEING : SPAN_IS_WARM);
        else
            add_cold_span(span);
        n_discarded += sweep.n_discarded;
        from = (uintptr_t)span.start + span.size;
    }
    return n_discarded;
}

void mem_pool_sweep(uint64_t now)
{
    mem_lock(&pool.lock);
    uint64_t deadline = atomic_load(&mem_pool_deadline);
    if (deadline <= now) {
        uint64_t n_periods = 1 + (now - deadline) / POOL_PERIOD;
        struct mem_sweep how = {n_periods < LONGEST_AGE ? (unsigned)n_periods : LONGEST_AGE,
                                .longest = AGE_FOR_EVER};
        atomic_store(&mem_pool_deadline, now + POOL_PERIOD);
        (void)sweep_spans(how, SPAN_IS_AGEING);
        if (!mem_tree_find(pool.spans, 0, 0, SPAN_IS_AGEING))
            atomic_store(&mem_pool_deadline, NO_DEADLINE);
    }
    mem_unlock(&pool.lock);
}

size_t mem_pool_trim(void)
{
    mem_lock(&pool.lock);
    size_t n_bytes = sweep_spans((struct mem_sweep){.takes_unmarked = true}, SPAN_IS_WARM);
    mem_unlock(&pool.lock);
    return n_bytes;
}

void mem_pool_unmap(void)
{
    mem_lock(&pool.lock);
    (void)unmap_spans(0, SIZE_MAX);
    mem_unlock(&pool.lock);
}

void mem_pool_unload(void)
{
    mem_lock(&pool.lock);
    (void)unmap_spans(0, SIZE_MAX);
    for (struct node_batch *batch; (batch = pool.batches) != &first_batch;) {
        pool.batches = batch->next;
        mem_os_unmap(batch, sizeof *batch);
    }
    first_batch.n_used = 0;
    pool.spare_nodes = NULL;
    mem_unlock(&pool.lock);
}

#endif
