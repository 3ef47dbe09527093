/* Opening a growing heap: check the request, take and charge its header, then give it a handle and
 * a place among its parent's children. A thread that has a stock does all that without a lock. */
#include "budget/budget.h"
#include "heap/slack.h"
#include "lifetime/draft.h"
#include "lifetime/young.h"
#include "reclaim/drain.h"
#include "reclaim/keep.h"
#include "reclaim/shortage.h"
#include "serve/serve.h"
#include "source/source.h"

/* A growing heap's slabs and quarantine are those of a fixed heap of at most this size. */
enum { LARGEST_SCALE = 4 << 20 };

#define STRUCT_BYTES (sizeof(struct mem_heap) + sizeof(struct mem_growth))

struct new_heap {
    struct mem_heap *parent;
    size_t header_bytes, limit;
    struct heap_draft draft;
};

static int find_parent(const struct mem_opening *opening, struct mem_heap **parent)
{
    if (opening->source == MEM_OS)
        return MEM_HAS_OS ? 0 : mem_misuse(opening->call, "this build has no OS to take from");
    *parent = mem_heap_for(opening->call, opening->source);
    if (*parent && policy_of(*parent)->cannot_be_parent)
        return mem_misuse(opening->call, "heap %d is slab or bump, and so cannot be a parent",
                          opening->source);
    return *parent ? 0 : -1;
}

static struct mem_heap *source_under(struct mem_heap *parent)
{
    return parent && parent->growth ? parent->growth->source : parent;
}

/* From now on other threads' calls may reach its counter, or if it is fixed its blocks. A growing
 * heap has no checksum that would have to follow, unless its source is fixed. */
static MEM_NOINLINE void become_parent(struct mem_heap *heap)
{
    mem_heap_share(heap);
    if (heap_takes_from_os(heap))
        heap_lock_or_enter(heap);
    else
        heap_lock(heap);
    store_relaxed(heap->has_had_children, true);
    if (!heap_takes_from_os(heap))
        mem_heap_update(heap);
    heap_unlock(heap);
}

/* ---- Its header ---- */

MEM_INLINE void *try_for_header(struct mem_heap *parent, struct mem_request *request)
{
    size_t size = (size_t)request->n_bytes;
    struct mem_heap *blocker = mem_budget_charge_parent(parent, size);
    if (blocker) {
        request->blocker = blocker;
        return NULL;
    }
    char *header = mem_source_take_header(source_under(parent), size, request);
    if (!header)
        mem_budget_uncharge_parent(parent, size);
    return header;
}

/* With the parent locked. */
static void *attempt_header(struct mem_heap *parent, struct mem_request *request)
{
    return parent->growth ? try_for_header(parent, request)
                          : mem_fixed_take_locked(parent, request, (size_t)request->n_bytes, 0);
}

MEM_INLINE struct mem_heap *start_heap(const struct new_heap *wanted, char *header)
{
    struct mem_heap *heap = draft_place(&wanted->draft, header, STRUCT_BYTES);
    struct mem_growth *growth = heap->growth = (struct mem_growth *)(heap + 1);
    growth->parent = wanted->parent;
    growth->source = source_under(wanted->parent);
    growth->header_bytes = (uint32_t)wanted->header_bytes;
    store_relaxed(growth->budget.limit, wanted->limit);
    store_relaxed(growth->budget.held, wanted->header_bytes);
    store_relaxed(growth->budget.peak_held, wanted->header_bytes);
    store_relaxed(growth->budget.own_bytes, wanted->header_bytes);
#if MEM_HAS_OS
    heap->lock = &growth->lock;
    growth->lock.rank = RANK_GROWING_HEAP;
    growth->n_calls_in_a_row = CALLS_TO_OWN;
    store_relaxed(growth->has_extras, heap_has(heap, MEM_CHECKED));
    if (!growth->source)
        store_relaxed(heap->keep, USUAL_KEEP);
#endif
    return heap;
}

/* ---- Its handle, and its place in the tree ---- */

/* With the registry locked. False if the table of handles cannot grow. */
static bool join_family(struct mem_heap *heap)
{
    struct mem_heap *parent = heap->growth->parent;
    if (parent)
        mem_heap_grow_up(parent);
    if (!mem_make_room_for_handles(1))
        return false;
    heap->handle = mem_handle_choose_growing();
    mem_heap_update(heap);
    link_sibling(&family_under(parent)->first_child, heap);
    family_under(parent)->n_children++;
    mem_handle_open(heap);
    return true;
}

/* With the registry locked. Returns the handle, or -1 after giving the header back. */
static int register_heap(struct mem_heap *heap)
{
    if (mem_open_young_slowly(heap) || join_family(heap))
        return heap->handle;
    mem_release_heap(heap, heap);
    return -1;
}

/* ---- Opening. These return the handle, 0 if there is no room for the header, or -1 if there is
 * none for the handle. ---- */

#if MEM_HAS_OS
/* It is all one private section, or all under the registry, since fork waits for either. A forked
 * process would otherwise find a header charged to some of its ancestors, and in no family. */
static int try_to_open(const struct new_heap *wanted, struct mem_request *request)
{
    struct mem_front *self = source_under(wanted->parent) ? NULL : mem_young_begin(wanted->parent);
    if (!self)
        mem_lock(&mem_registry_lock);
    char *header = try_for_header(wanted->parent, request);
    struct mem_heap *heap = header ? start_heap(wanted, header) : NULL;
    int handle = !heap ? 0 : self ? mem_open_young(self, heap) : register_heap(heap);
    if (self)
        private_end(self);
    else
        mem_unlock(&mem_registry_lock);
    return handle;
}
#else
#define try_to_open(wanted, request) 0
#endif

/* Where the first try fails, the header becomes a request to the parent, which makes room as for
 * any other. */
static int open_new_heap(const char *call, const struct new_heap *wanted)
{
    struct mem_request request = {call, (long)wanted->header_bytes, .attempt = attempt_header};
    int handle = try_to_open(wanted, &request);
    if (MEM_LIKELY(handle != 0))
        return handle;
    if (MEM_HAS_OS && !wanted->parent) {
        (void)mem_tree_squeeze(NULL, NULL);
        return try_to_open(wanted, &request);
    }
    char *header = mem_request_serve(wanted->parent, &request);
    if (!header)
        return 0;
    struct mem_heap *heap = start_heap(wanted, header);
    mem_lock(&mem_registry_lock);
    handle = register_heap(heap);
    mem_unlock(&mem_registry_lock);
    return handle;
}

int mem_open_growing(const struct mem_opening *opening)
{
    const char *call = opening->call;
    struct mem_heap *parent = NULL;
    struct new_heap wanted;
    if (find_parent(opening, &parent) != 0 || draft_choose_policy(&wanted.draft, opening) != 0)
        return -1;
    if (opening->n_bytes < 0)
        return mem_misuse(call, "limit %ld is negative", opening->n_bytes);
    wanted.parent = parent;
    wanted.limit = (size_t)opening->n_bytes;
    struct mem_refusal refusal =
        draft_configure(&wanted.draft, opening, min_size(wanted.limit, LARGEST_SCALE));
    if (refusal.format)
        return mem_misuse(call, refusal.format, refusal.values[0], refusal.values[1]);
    wanted.header_bytes =
        mem_source_header_bytes(source_under(parent), draft_bytes(&wanted.draft, STRUCT_BYTES));
    if (wanted.limit < wanted.header_bytes)
        return too_small(call, wanted.limit, wanted.header_bytes);

    if (!source_under(parent))
        mem_thread_prepare();
    if (parent && !heap_has_had_children(parent))
        become_parent(parent);
    int handle = open_new_heap(call, &wanted);
    if (handle == 0)
        return mem_report(ENOMEM, call, "source %d has no room for another heap", opening->source);
    return handle > 0 ? handle : mem_report(ENOMEM, call, "no room to record another heap");
}
