#include "pages/pool.h"

#include "base/assert.h"
#include "base/sanitizer.h"
#include "base/tree.h"
#include "os/lock.h"
#include "pages/allowance.h"

#if MEM_HAS_OS

/* The least that is mapped or, unless the OS runs out, unmapped. That bounds the mappings. */
#define LEAST_MAPPING ((size_t)1 << 20)

/* If it can stretch none and has to map more, the pool unmaps free spans beyond this much and a
 * share of what is in use. They are the wrong size for what the program now wants. */
#define SPARE_BYTES ((size_t)4 << 20)
#define SPARE_SHARE 8

/* Enough for the pieces of a usual request. */
#define PLACE_BYTES ((size_t)128 << 10)

/* The least allowance. */
#define ALWAYS_WARM ((size_t)4 << 20)

/* From this size, a block takes no span that is barred from huge pages, however warm. */
#define NEVER_BARRED ((size_t)32 << 20)

/* Below this, copying costs less than moving pages and faulting in new ones. */
#define LEAST_REMAPPED ((size_t)4 << 20)

/* From this size on, the OS is asked whether it could ever back a mapping. */
#define SUSPECT_BYTES ((size_t)1 << 30)

/* A sanitizer pays in memory for what it hides, so it sees only the start of a longer free span. */
#define MOST_HIDDEN ((size_t)256 << 20)

enum { POOL_PERIOD = 250, NODES_PER_BATCH = 1000 };

/* A span is a node, whose key is its address. These are its bits. */
enum {
    SPAN_IS_WARM = 1,
    SPAN_IS_AGEING = 2,
    SPAN_IS_BARRED = 4,
    SPAN_MAY_BE_HUGE = 8,
    SPAN_KIND = SPAN_IS_BARRED | SPAN_MAY_BE_HUGE, /* it has one of the two */
    SPAN_MAY_STRETCH = 16, /* the OS has not refused that since the span last grew */
};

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
    size_t idle_bytes; /* about how much of the warm pages was given with USUAL_KEEP */
    struct mem_allowance allowance;
} pool = {.lock.rank = RANK_POOL, .batches = &first_batch};

_Atomic uint64_t mem_pool_deadline = NO_DEADLINE;
atomic_int mem_huge_page_option = -1;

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

static uint64_t kind_of_pages(struct mem_pages pages)
{
    return pages.may_be_huge ? SPAN_MAY_BE_HUGE : SPAN_IS_BARRED;
}

static struct mem_node *span_starting_at(const char *start, uint64_t kind)
{
    struct mem_node *node = mem_tree_find(pool.spans, (uintptr_t)start, 0, 0);
    return node && node->key == (uintptr_t)start && node->bits & kind ? node : NULL;
}

static bool may_unmap(struct mem_span span)
{
    return (void)span, mem_os_unmap_frees_addresses(span.start, span.size);
}

static void unmap_span(struct mem_span span)
{
    sanitizer_expose(span.start, span.size);
    mem_table_forget(span.start, span.size);
    mem_os_unmap(span.start, span.size);
}

/* Lets go of the lock meanwhile, so that the system calls keep no thread waiting. */
static void unmap_node(struct mem_node *node)
{
    if (node->bits & SPAN_IS_WARM)
        pool.idle_bytes -= min_size(node->size, pool.idle_bytes);
    struct mem_span span = remove_span(node);
    mem_unlock(&pool.lock);
    unmap_span(span);
    mem_lock(&pool.lock);
}

static void schedule_pool(void)
{
    if (atomic_load(&mem_pool_deadline) == NO_DEADLINE)
        atomic_store(&mem_pool_deadline, mem_os_now() + POOL_PERIOD);
}

/* Merges the span with its neighbours of the same kind, and returns its node. */
static struct mem_node *add_span(char *start, size_t size, uint64_t bits)
{
    MEM_ASSERT(mem_holds(&pool.lock));
    if (size == 0)
        return NULL;
    struct mem_node *after = span_starting_at(start + size, bits & SPAN_KIND);
    struct mem_node *node = mem_tree_before(pool.spans, (uintptr_t)start);
    if (after) {
        bits |= after->bits;
        size += remove_span(after).size;
    }
    if (node && node->key + node->size == (uintptr_t)start && node->bits & bits & SPAN_KIND) {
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
    if (bits & SPAN_IS_AGEING)
        schedule_pool();
    return node;
}

static void add_warm_span(struct mem_pages pages, long keep, uint64_t bits)
{
    unsigned age = AGE_FOR_EVER;
    bits |= kind_of_pages(pages) | SPAN_IS_WARM;
    if (keep > 0) {
        /* Rounded up, and one more since the first sweep may come at once. */
        age = (unsigned)min_size((keep_milliseconds(keep) - 1) / POOL_PERIOD + 2, LONGEST_AGE);
        bits |= SPAN_IS_AGEING;
    }
    mem_idle_set(pages.start, pages.size, age);
    (void)add_span(pages.start, pages.size, bits);
}

/* For a span whose pages have gone back. It may let go of the lock. */
static void add_cold_span(struct mem_span span, uint64_t kind)
{
    struct mem_node *node = add_span(span.start, span.size, kind);
    if (node && node->bits == kind && node->size >= LEAST_MAPPING && may_unmap(span_of(node)))
        unmap_node(node);
}

/* Unmaps spans of at least `least` bytes, until `wanted` bytes are gone. */
static void unmap_spans(size_t least, size_t wanted)
{
    uint64_t from = 0;
    for (struct mem_node *node;
         wanted != 0 && (node = mem_tree_find(pool.spans, from, least, 0));) {
        if (!may_unmap(span_of(node))) {
            from = node->key + node->size;
            continue;
        }
        wanted -= min_size(node->size, wanted);
        unmap_node(node);
    }
}

/* ---- Taking ---- */

static void count_taken(size_t size, bool is_warm)
{
    size_t n_reused = is_warm ? min_size(size, pool.idle_bytes) : 0;
    pool.idle_bytes -= n_reused;
    pool.taken_bytes += size;
    allowance_note_wanted(&pool.allowance, (size - n_reused) / MEM_PAGE);
}

static char *cut_node(struct mem_node *node, size_t size)
{
    char *start = span_of(node).start;
    count_taken(size, node->bits & SPAN_IS_WARM);
    if (node->size == size)
        return remove_span(node).start;
    node->key += size;
    node->size -= size;
    mem_tree_update(node);
    add_relaxed(pool.free_bytes, 0 - size);
    return start;
}

#define kind_for(paging) ((paging) == SMALL_PAGES ? SPAN_IS_BARRED : SPAN_MAY_BE_HUGE)

/* Small spans stay clear of huge pages, since barring each by itself would split mappings. */
static struct mem_node *find_span(size_t size, enum mem_paging paging)
{
    uint64_t wanted = kind_for(paging);
    bool takes_either =
        size >= LEAST_MAPPING && size < NEVER_BARRED && load_relaxed(mem_huge_page_option) < 0;
    struct mem_node *node =
        mem_tree_find(pool.spans, 0, size, takes_either ? SPAN_IS_WARM : SPAN_IS_WARM | wanted);
    return node ? node : mem_tree_find(pool.spans, 0, size, wanted);
}

/* Huge pages need whole, aligned ranges. */
static char *map_covered(size_t size, enum mem_paging paging)
{
    size_t slop = paging == HUGE_PAGES ? MEM_HUGE_PAGE : 0;
    char *start = size < SUSPECT_BYTES || mem_os_could_commit(size)
                      ? mem_os_map_paged(size + slop, paging)
                      : NULL;
    if (start && slop != 0) {
        size_t before = padding_before(start, MEM_HUGE_PAGE);
        mem_os_unmap(start, before);
        start += before;
        mem_os_unmap(start + size, slop - before);
    }
    if (!start || mem_table_cover(start, size))
        return start;
    mem_os_unmap(start, size);
    return NULL;
}

static struct mem_pages map_pages(size_t size, enum mem_paging paging)
{
    size_t length = size < LEAST_MAPPING && paging != HUGE_PAGES ? LEAST_MAPPING
                                                                 : align_up(size, MEM_HUGE_PAGE);
    char *start = map_covered(length, paging);
    if (!start) {
        mem_pool_unmap();
        paging = paging == HUGE_PAGES ? USUAL_PAGES : paging;
        start = map_covered(length = size, paging);
    }
    struct mem_pages pages = {start, size, paging != SMALL_PAGES, start != NULL};
    if (start) {
        mem_lock(&pool.lock);
        (void)add_span(start + size, length - size, kind_of_pages(pages));
        count_taken(size, false);
        mem_unlock(&pool.lock);
    }
    return pages;
}

bool mem_pool_has(size_t size, enum mem_paging paging)
{
    mem_lock(&pool.lock);
    bool has_span = find_span(size, paging) != NULL;
    mem_unlock(&pool.lock);
    return has_span;
}

/* The longest warm span that may be stretched for a request, or NULL. */
static struct mem_node *find_stretchable(size_t size, enum mem_paging paging)
{
    if (paging == HUGE_PAGES || size < LEAST_MAPPING || size >= SUSPECT_BYTES)
        return NULL;
    struct mem_node *longest = NULL, *node = NULL;
    uint64_t bits = kind_for(paging) | SPAN_MAY_STRETCH;
    while ((node = mem_tree_find(pool.spans, node ? node->key : 0,
                                 node ? node->size + 1 : LEAST_MAPPING, bits)))
        longest = node;
    return longest && longest->size < size ? longest : NULL;
}

/* Moves a span to where it can have the size, which costs far less than faulting in as many new
 * pages. The OS refuses one that is parts of several mappings. This lets go of the lock meanwhile.
 */
static struct mem_pages stretch(struct mem_node *node, size_t size)
{
    struct mem_pages old = {span_of(node).start, node->size, node->bits & SPAN_MAY_BE_HUGE, false};
    (void)remove_span(node);
    mem_unlock(&pool.lock);
    sanitizer_expose(old.start, old.size);
    mem_table_forget(old.start, old.size);
    char *start = mem_os_remap(old.start, old.size, size);
    bool is_covered = start && mem_table_cover(start, size);
    if (!start)
        sanitizer_hide(old.start, min_size(old.size, MOST_HIDDEN));
    else if (!is_covered)
        mem_os_unmap(start, size);

    mem_lock(&pool.lock);
    if (start)
        pool.idle_bytes -= min_size(old.size, pool.idle_bytes);
    else
        add_warm_span(old, USUAL_KEEP, 0);
    if (is_covered) {
        pool.taken_bytes += old.size;
        count_taken(size - old.size, false);
    }
    return (struct mem_pages){is_covered ? start : NULL, size, old.may_be_huge, false};
}

/* For a size that no span has. It unlocks the pool. */
static struct mem_pages take_new(size_t size, enum mem_paging paging)
{
    struct mem_pages pages = small_pages(NULL, size);
    for (struct mem_node *node; !pages.start && (node = find_stretchable(size, paging));)
        pages = stretch(node, size);
    if (!pages.start && mem_pool_free_bytes() > SPARE_BYTES + pool.taken_bytes / SPARE_SHARE)
        unmap_spans(LEAST_MAPPING, size);
    mem_unlock(&pool.lock);
    return pages.start ? pages : map_pages(size, paging);
}

static void map_ahead(struct mem_errand *errand)
{
    char *start = map_covered(LEAST_MAPPING, SMALL_PAGES);
    mem_lock(&pool.lock);
    if (start)
        (void)add_span(start, LEAST_MAPPING, SPAN_IS_BARRED);
    errand->run = NULL;
    mem_unlock(&pool.lock);
}

/* Short spans are taken with a heap locked. So that the next need not be mapped under that lock,
 * this maps more once it has been let go. */
static void keep_ahead(void)
{
    static struct mem_errand errand;
    if (MEM_ONE_THREAD || mem_this_holder.n_held == 1 || errand.run ||
        mem_tree_find(pool.spans, 0, LEAST_MAPPING / 2, SPAN_IS_BARRED))
        return;
    errand.run = map_ahead;
    mem_after_unlocking(&errand);
}

struct mem_pages mem_pool_take(size_t size, enum mem_paging paging)
{
    mem_lock(&pool.lock);
    struct mem_node *node = find_span(size, paging);
    if (!node)
        return committed_or_none(take_new(size, paging));
    struct mem_pages pages = {.size = size, .may_be_huge = (node->bits & SPAN_MAY_BE_HUGE) != 0};
    pages.start = cut_node(node, size);
    keep_ahead();
    mem_unlock(&pool.lock);
    sanitizer_expose(pages.start, size);
    return committed_or_none(pages);
}

/* A place is in a long free span, and takes its turn among a few there. */
static char *choose_place(void)
{
    static size_t n_chosen;
    const struct mem_node *node = mem_tree_find(pool.spans, 0, 2 * PLACE_BYTES, SPAN_IS_BARRED);
    if (!node)
        return NULL;
    return span_of(node).start + (1 + n_chosen++ % (node->size / PLACE_BYTES - 1)) * PLACE_BYTES;
}

/* A span that reaches across the place is split there. */
static char *cut_near(char *place, size_t size)
{
    uintptr_t at = (uintptr_t)place;
    struct mem_node *node = mem_tree_before(pool.spans, at);
    if (node && node->bits & SPAN_IS_BARRED && node->key + node->size >= at + size) {
        uint64_t bits = node->bits;
        struct mem_span span = remove_span(node);
        (void)add_span(span.start, (size_t)(place - span.start), bits);
        (void)add_span(place + size, (size_t)(span.start + span.size - place) - size, bits);
        count_taken(size, bits & SPAN_IS_WARM);
        return place;
    }
    node = mem_tree_find(pool.spans, at, size, SPAN_IS_BARRED);
    return node && node->key + size <= at + PLACE_BYTES ? cut_node(node, size) : NULL;
}

struct mem_pages mem_pool_take_near(char **place, size_t size)
{
    mem_lock(&pool.lock);
    if (!*place)
        *place = choose_place();
    char *start = *place ? cut_near(*place, size) : NULL;
    mem_unlock(&pool.lock);
    if (!start)
        return mem_pool_take(size, SMALL_PAGES);
    sanitizer_expose(start, size);
    return committed_or_none(small_pages(start, size));
}

/* A barred block that grows large is better copied once, to where it can have huge pages. */
char *mem_pool_grow(struct mem_pages pages, size_t new_size)
{
    size_t n_more = new_size - pages.size;
    if (!pages.may_be_huge && pages.size < LEAST_UNBARRED && new_size >= LEAST_UNBARRED)
        return NULL;
    mem_lock(&pool.lock);
    struct mem_node *after = span_starting_at(pages.start + pages.size, kind_of_pages(pages));
    char *added = after && after->size >= n_more ? cut_node(after, n_more) : NULL;
    mem_unlock(&pool.lock);
    if (added) {
        sanitizer_expose(added, n_more);
        struct mem_pages more = {added, n_more, pages.may_be_huge, false};
        return committed_or_none(more).start ? pages.start : NULL;
    }
    if (pages.size < LEAST_REMAPPED || (n_more >= SUSPECT_BYTES && !mem_os_could_commit(n_more)))
        return NULL;
    char *grown = mem_os_remap(pages.start, pages.size, new_size);
    if (grown) {
        (void)mem_table_cover(grown, new_size); /* or the caller would, with its heap locked */
        mem_lock(&pool.lock);
        count_taken(n_more, false);
        mem_unlock(&pool.lock);
    }
    return grown;
}

/* ---- Giving ---- */

static bool has_allowance_for(size_t size)
{
    if (pool.idle_bytes + size <= allowed_bytes(&pool.allowance, ALWAYS_WARM)) {
        pool.idle_bytes += size;
        return true;
    }
    allowance_note_returned(&pool.allowance, ALWAYS_WARM, size);
    schedule_pool();
    return false;
}

/* It lies in the pages themselves. */
struct page_errand {
    struct mem_errand errand;
    struct mem_pages pages;
};

static void return_pages_now(struct mem_pages pages)
{
    struct mem_span span = {pages.start, pages.size};
    if (span.size >= LEAST_MAPPING && may_unmap(span)) {
        unmap_span(span);
        return;
    }
    sanitizer_hide(span.start, span.size);
    (void)mem_os_decommit(span.start, span.size);
    mem_lock(&pool.lock);
    add_cold_span(span, kind_of_pages(pages));
    mem_unlock(&pool.lock);
}

static void return_pages(struct mem_errand *errand)
{
    return_pages_now(((struct page_errand *)errand)->pages);
}

void mem_pool_give(struct mem_pages pages, long keep)
{
    sanitizer_hide(pages.start, min_size(pages.size, MOST_HIDDEN));
    mem_lock(&pool.lock);
    pool.taken_bytes -= pages.size;
    bool stays = keep == USUAL_KEEP ? has_allowance_for(pages.size) : keep != 0;
    if (stays)
        add_warm_span(pages, keep, SPAN_MAY_STRETCH);
    mem_unlock(&pool.lock);
    if (stays)
        return;
    if (is_absent(pages.start)) { /* so there is no room for an errand */
        return_pages_now(pages);
        return;
    }
    struct page_errand *errand = (struct page_errand *)pages.start;
    sanitizer_expose(errand, sizeof *errand);
    *errand = (struct page_errand){{NULL, return_pages}, pages};
    mem_after_unlocking(&errand->errand);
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
        uint64_t kind = node->bits & SPAN_KIND, stretches = node->bits & SPAN_MAY_STRETCH;
        struct mem_span span = remove_span(node);
        struct mem_sweep sweep = how;
        mem_unlock(&pool.lock);
        mem_idle_sweep(&sweep, span.start, span.size);
        if (kind == SPAN_MAY_BE_HUGE && sweep.n_discarded != 0 && span.size < LEAST_MAPPING) {
            mem_os_advise_huge_pages(span.start, span.size, false);
            kind = SPAN_IS_BARRED;
        }
        mem_lock(&pool.lock);
        pool.idle_bytes -= min_size(sweep.n_discarded, pool.idle_bytes);
        if (sweep.has_pending || sweep.has_kept)
            (void)add_span(span.start, span.size,
                           kind | stretches | SPAN_IS_WARM |
                               (sweep.has_pending ? SPAN_IS_AGEING : 0));
        else
            add_cold_span(span, kind);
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
        size_t n_expired = sweep_spans(how, SPAN_IS_AGEING);
        if (!allowance_age(&pool.allowance, how.n_periods, n_expired) &&
            !mem_tree_find(pool.spans, 0, 0, SPAN_IS_AGEING))
            atomic_store(&mem_pool_deadline, NO_DEADLINE);
    }
    mem_unlock(&pool.lock);
}

size_t mem_pool_trim(void)
{
    mem_lock(&pool.lock);
    size_t n_bytes = sweep_spans((struct mem_sweep){.takes_unmarked = true}, SPAN_IS_WARM);
    pool.allowance = (struct mem_allowance){0, 0};
    mem_unlock(&pool.lock);
    return n_bytes;
}

void mem_pool_unmap(void)
{
    mem_lock(&pool.lock);
    unmap_spans(0, SIZE_MAX);
    mem_unlock(&pool.lock);
}

void mem_pool_unload(void)
{
    mem_lock(&pool.lock);
    unmap_spans(0, SIZE_MAX);
    for (struct node_batch *batch; (batch = pool.batches) != &first_batch;) {
        pool.batches = batch->next;
        mem_os_unmap(batch, sizeof *batch);
    }
    first_batch.n_used = 0;
    pool.spare_nodes = NULL;
    mem_unlock(&pool.lock);
}

#endif
