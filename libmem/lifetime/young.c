#include "lifetime/young.h"

#include "budget/budget.h"
#include "cache/cache.h"
#include "heap/choice.h"
#include "heap/names.h"
#include "profile/samples.h"
#include "reclaim/ageing.h"
#include "reclaim/keep.h"
#include "serve/fast.h"
#include "source/stocked.h"

#if MEM_HAS_OS

/* A thread that opens few heaps reserves few handles. */
enum { FIRST_BATCH = 8 };

/* A thread that only opens and closes heaps looks at the clock too. */
enum { FREES_PER_CLOSING = 16 };

/* ---- Branches ---- */

/* NULL if the stock has no branch to spare. */
static struct mem_branch *new_branch(struct mem_stock *stock, struct mem_heap *parent)
{
    unsigned i = 0;
    while (i < stock->n_branches && load_relaxed(stock->branches[i].parent))
        i++;
    if (i == STOCK_BRANCHES)
        return NULL;
    stock->n_branches += i == stock->n_branches;
    store_relaxed(stock->branches[i].parent, parent);
    stock->branches[i].source = parent->handle;
    return &stock->branches[i];
}

/* For a branch whose parent is closing. The parent counts the credit as held, and so gives that
 * back with the rest. */
static void drop_branch(struct mem_stock *stock, struct mem_branch *branch)
{
    store_relaxed(branch->parent, NULL);
    branch->source = 0;
    branch->credit = 0;
    while (stock->n_branches != 0 && !load_relaxed(stock->branches[stock->n_branches - 1].parent))
        stock->n_branches--;
}

/* No other thread can reach a parent that is young in this stock, so a branch under it needs no
 * lock either. */
MEM_INLINE struct mem_branch *branch_under(struct mem_stock *stock, struct mem_heap *parent)
{
    struct mem_branch *branch = stock_branch(stock, parent);
    if (MEM_UNLIKELY(!branch) && load_relaxed(parent->growth->stock) == stock &&
        mem_budget_allows_credit(parent))
        branch = new_branch(stock, parent);
    return branch;
}

/* ---- Opening ---- */

MEM_INLINE void list_as_young(struct mem_stock *stock, struct mem_branch *branch,
                              struct mem_heap *heap)
{
    link_sibling(&branch->first_young, heap);
    store_relaxed(growth_after(heap)->stock, stock);
    handle_open_growing(heap);
}

static void open_in(struct mem_stock *stock, struct mem_branch *branch, struct mem_heap *heap)
{
    struct mem_growth *growth = heap->growth;
    heap->handle = stock->handles[--stock->n_handles];
    mem_heap_update(heap);
    growth->is_as_opened = !heap->policy->configure && growth->header_bytes == STOCKED_CELL;
    if (load_relaxed(growth->may_be_owned))
        store_relaxed(growth->owner, front_of(stock));
    list_as_young(stock, branch, heap);
}

MEM_INLINE struct mem_branch *branch_for_source(struct mem_stock *stock, int source)
{
    if (source == MEM_OS)
        return &stock->roots;
    for (unsigned i = 0; source != 0 && i < stock->n_branches; i++)
        if (stock->branches[i].source == source)
            return &stock->branches[i];
    return NULL;
}

/* Readies a closed heap from the stock. Its settings, owner and quick lists are still good, and
 * closing took its pieces, so only its counters start anew. */
MEM_INLINE void renew(struct mem_heap *heap, struct mem_heap *parent, size_t limit)
{
    struct mem_growth *growth = growth_after(heap);
    growth->parent = parent;
    store_relaxed(growth->budget.held, STOCKED_CELL);
    store_relaxed(growth->budget.peak_held, STOCKED_CELL);
    store_relaxed(growth->budget.own_bytes, STOCKED_CELL);
    store_relaxed(growth->wants_sweep, growth->quick.heads != NULL);
    store_relaxed(heap->has_had_children, false);
    store_relaxed(heap->taken_bytes, 0);
    store_relaxed(heap->withheld_bytes, 0);
    heap->peak_bytes = 0;
    heap->allowance = (struct mem_allowance){0, 0};
    store_relaxed(heap->failed_requests, 0);
    heap_forget_chooser(heap);
    if (MEM_UNLIKELY(!atomic_equals(&growth->budget.limit, limit))) {
        store_relaxed(growth->budget.limit, limit);
        mem_heap_update(heap);
        growth->is_as_opened = true;
    }
}

int mem_reopen_young(int source, long limit, unsigned flags)
{
    struct mem_front *self = private_begin();
    if (!self)
        return 0;
    struct mem_stock *stock = stock_of(self);
    struct mem_branch *branch = branch_for_source(stock, source);
    struct mem_heap **list = closed_heaps_for(stock, flags), *heap = *list;
    int handle = 0;
    if (MEM_LIKELY(branch && heap && heap->flags == (flags & ~(unsigned)MEM_UNSHARED) &&
                   limit >= (long)STOCKED_CELL && stock->n_handles != 0 &&
                   branch_pay(stock, branch, STOCKED_CELL))) {
        stock_take_heap(stock, list);
        handle = heap->handle = stock->handles[--stock->n_handles];
        renew(heap, load_relaxed(branch->parent), (size_t)limit);
        list_as_young(stock, branch, heap);
        self->last_handle = (unsigned)handle;
        self->last_heap = heap;
    }
    private_end(self);
    return handle;
}

struct mem_front *mem_young_begin(struct mem_heap *parent)
{
    struct mem_front *self = private_begin();
    if (!self || (stock_of(self)->n_handles != 0 && branch_under(stock_of(self), parent)))
        return self;
    private_end(self);
    return NULL;
}

int mem_open_young(struct mem_front *self, struct mem_heap *heap)
{
    open_in(stock_of(self), stock_branch(stock_of(self), heap->growth->parent), heap);
    return heap->handle;
}

/* Stocks write to the table without a lock, so all are drained before it moves. */
bool mem_make_room_for_handles(size_t n_more)
{
    if (mem_handles_have_room(n_more))
        return true;
    (void)mem_stocks_drain_in(NULL);
    /* With twice the room, so that a table which is nearly full does not drain them every time. */
    return mem_handles_have_room(2 * (size_t)STOCK_HANDLES + n_more) || mem_handles_grow() ||
           mem_handles_have_room(n_more);
}

static void reserve_handles(struct mem_stock *stock, unsigned count)
{
    mem_handles_reserve(stock->handles, stock->n_handles = count);
    stock->next_batch = (unsigned)min_size(2 * (size_t)count, STOCK_HANDLES);
}

static struct mem_branch *branch_under_old(struct mem_stock *stock, struct mem_heap *parent)
{
    mem_heap_grow_up(parent);
    struct mem_branch *branch = new_branch(stock, parent);
    if (!branch) {
        mem_stock_close_branches(stock);
        branch = new_branch(stock, parent);
    }
    stock->old_parents |= 1u << (branch - stock->branches);
    return branch;
}

bool mem_open_young_slowly(struct mem_heap *heap)
{
    struct mem_heap *parent = heap->growth->parent;
    struct mem_front *self = mem_this_front;
    if (!self || heap->growth->source || !(is_running(self) || has_waited_enough(self)) ||
        !mem_budget_allows_credit(parent))
        return false;

    struct mem_stock *stock = stock_of(self);
    unsigned batch = (unsigned)max_size(stock->next_batch, FIRST_BATCH);
    mem_handles_count_closed(stock->n_closed);
    stock->n_closed = 0;
    if (stock->n_handles == 0 && !mem_make_room_for_handles(batch))
        return false;
    if (!is_running(self))
        mem_stock_start();
    if (!stock->active_link)
        return false;
    if (stock->n_handles == 0)
        reserve_handles(stock, batch);
    struct mem_branch *branch = branch_under(stock, parent);
    open_in(stock, branch ? branch : branch_under_old(stock, parent), heap);
    return true;
}

/* ---- Closing ---- */

/* False for a checked heap, which closes the slow way. */
static MEM_NOINLINE bool drop_extras(struct mem_heap *heap)
{
    if (heap_has(heap, MEM_CHECKED))
        return false;
    heap->growth->is_entered_privately = true;
    samples_end_heap(heap);
    heap->growth->is_entered_privately = false;
    mem_name_drop(heap);
    store_relaxed(heap->growth->has_extras, false);
    return true;
}

/* Whether a heap can close unseen. One that has an owner is neither traced nor cached, so those
 * need no test here: see mem_heap_update. */
MEM_INLINE bool needs_no_checks(struct mem_heap *heap, const struct mem_front *self)
{
    const struct mem_growth *growth = growth_after(heap);
    return atomic_equals(&growth->owner, self) && load_relaxed(heap->n_guests) == 0 &&
           !heap->error.what && !heap_may_be_chosen(heap) &&
           (MEM_LIKELY(!load_relaxed(growth->has_extras)) || drop_extras(heap));
}

/* Closes a young tree, children first. False at the first heap that must be closed with locks. */
MEM_INLINE bool close_tree(struct mem_front *self, struct mem_heap *top)
{
    struct mem_stock *stock = stock_of(self);
    for (struct mem_heap *heap = top, *next; needs_no_checks(heap, self); heap = next) {
        struct mem_branch *branch = heap_has_had_children(heap) ? stock_branch(stock, heap) : NULL;
        if (branch && (next = branch->first_young))
            continue;
        if (branch)
            drop_branch(stock, branch);
        next = heap == top ? NULL : growth_after(heap)->parent;
        unlink_sibling(growth_after(heap));
        handle_close_growing(heap->handle);
        stock->n_closed++;
        self->last_handle = NO_HANDLE;
        self->frees_until_poll -= FREES_PER_CLOSING;
        mem_release_young_heap(stock, heap, top);
        if (!next)
            return true;
    }
    return false;
}

/* Each child holds at least its header, so a heap that has lent only this credit has none. */
bool mem_close_young_children(struct mem_heap *heap)
{
    struct mem_front *self = heap_takes_from_os(heap) ? private_begin() : NULL;
    if (!self)
        return false;
    struct mem_branch *branch = stock_branch(stock_of(self), heap);
    while (branch && branch->first_young && close_tree(self, branch->first_young))
        continue;
    bool has_none = budget_lent(&heap->growth->budget) == (branch ? branch->credit : 0);
    private_end(self);
    return has_none;
}

bool mem_close_young(int handle)
{
    struct mem_front *self = private_begin();
    if (!self)
        return false;
    struct mem_heap *heap =
        self->last_handle == (unsigned)handle ? self->last_heap : heap_of(handle);
    bool is_closed = heap && heap->growth && atomic_equals(&heap->growth->stock, stock_of(self)) &&
                     close_tree(self, heap);
    private_end(self);
    if (self->frees_until_poll < 0 && mem_thread_restart_count((struct mem_thread *)self))
        (void)poll_ageing();
    return is_closed;
}

#endif
