#include "budget/budget.h"

#include "cache/cache.h"

/* A fixed heap has no counter: its descendants' memory is its blocks. */
#define has_counter(heap) ((heap) && (heap)->growth)

/* Until a heap has had a child, only the holder of its lock changes its counter, and a plain store
 * will do. */
MEM_INLINE bool try_to_add(struct mem_heap *heap, size_t size)
{
    struct mem_budget *budget = &heap->growth->budget;
    size_t held = load_relaxed(budget->held), limit = load_relaxed(budget->limit);
    for (;;) {
        if (held > limit || size > limit - held)
            return false;
        if (!heap_has_had_children(heap)) {
            store_relaxed(budget->held, held + size);
            return true;
        }
        if (atomic_compare_exchange_weak(&budget->held, &held, held + size))
            return true;
    }
}

MEM_INLINE void subtract(struct mem_heap *heap, size_t size)
{
    struct mem_budget *budget = &heap->growth->budget;
    MEM_ASSERT(load_relaxed(budget->held) >= size);
    if (heap_has_had_children(heap))
        (void)atomic_fetch_sub(&budget->held, size);
    else
        add_relaxed(budget->held, 0 - size);
}

MEM_INLINE void note_peak(struct mem_heap *heap)
{
    struct mem_budget *budget = &heap->growth->budget;
    size_t held = load_relaxed(budget->held), peak = load_relaxed(budget->peak_held);
    if (held > peak && !heap_has_had_children(heap))
        store_relaxed(budget->peak_held, held);
    else
        while (held > peak && !atomic_compare_exchange_weak(&budget->peak_held, &peak, held))
            continue;
}

/* ---- Credit ---- */

#if MEM_HAS_OS

/* Credit is in the stock, and so needs a private section. A paused thread does without credit. */
#define begin_credit()   private_begin()
#define end_credit(self) ((self) ? private_end(self) : (void)0)

MEM_INLINE bool pay_from_credit(struct mem_front *self, const struct mem_heap *parent, size_t size)
{
    struct mem_branch *branch = self ? stock_branch(stock_of(self), parent) : NULL;
    return branch && branch_pay(stock_of(self), branch, size);
}

/* Returns what is left of `size`. */
MEM_INLINE size_t keep_as_credit(struct mem_front *self, const struct mem_heap *parent, size_t size)
{
    struct mem_branch *branch = self ? stock_branch(stock_of(self), parent) : NULL;
    if (!branch)
        return size;
    size_t n_kept = min_size(size, MOST_CREDIT - branch->credit);
    branch->credit += n_kept;
    return size - n_kept;
}

void mem_budget_charge_anyway(struct mem_heap *heap, size_t size)
{
    add_relaxed(heap->growth->budget.own_bytes, size);
    for (; heap; heap = parent_of(heap)) {
        (void)atomic_fetch_add(&heap->growth->budget.held, size);
        note_peak(heap);
    }
}

bool mem_budget_allows_credit(const struct mem_heap *heap)
{
    for (; has_counter(heap); heap = parent_of(heap))
        if (heap_is_retired(heap) || load_relaxed(heap->successes_left) >= 0 ||
            budget_is_over(&heap->growth->budget))
            return false;
    return true;
}

void mem_budget_return_credit(struct mem_branch *branch)
{
    struct mem_heap *heap = load_relaxed(branch->parent);
    for (; branch->credit != 0 && heap; heap = parent_of(heap))
        subtract(heap, branch->credit);
    branch->credit = 0;
}

void mem_budget_return_own_credit(void)
{
    struct mem_front *self = private_begin();
    if (!self)
        return;
    for (unsigned i = 0; i < stock_of(self)->n_branches; i++)
        mem_budget_return_credit(&stock_of(self)->branches[i]);
    private_end(self);
}

#else
#define begin_credit()                      NULL
#define end_credit(self)                    ((void)(self))
#define pay_from_credit(self, parent, size) false
#define keep_as_credit(self, parent, size)  (size)
#endif

/* ---- Charging ---- */

struct mem_heap *mem_budget_charge_parent(struct mem_heap *parent, size_t size)
{
    if (!has_counter(parent))
        return NULL;
    struct mem_front *self = begin_credit();
    struct mem_heap *top = parent, *blocker = NULL;
    for (; has_counter(top) && !pay_from_credit(self, top, size); top = parent_of(top)) {
        if (!heap_serves(top) || !try_to_add(top, size)) {
            blocker = top;
            break;
        }
    }
    end_credit(self);

    for (struct mem_heap *charged = parent; charged != top; charged = parent_of(charged)) {
        if (blocker) {
            subtract(charged, size);
        } else {
            note_peak(charged);
            heap_count_success(charged);
        }
    }
    return blocker;
}

void mem_budget_uncharge_parent(struct mem_heap *parent, size_t size)
{
    if (!has_counter(parent))
        return;
    struct mem_front *self = begin_credit();
    for (; has_counter(parent) && (size = keep_as_credit(self, parent, size)) != 0;
         parent = parent_of(parent))
        subtract(parent, size);
    end_credit(self);
}

struct mem_heap *mem_budget_charge(struct mem_heap *heap, size_t size)
{
    ASSERT_LOCKED(heap);
    if (!try_to_add(heap, size))
        return heap;
    struct mem_heap *blocker = mem_budget_charge_parent(heap->growth->parent, size);
    if (blocker) {
        subtract(heap, size);
        return blocker;
    }
    add_relaxed(heap->growth->budget.own_bytes, size);
    note_peak(heap);
    return NULL;
}

void mem_budget_uncharge(struct mem_heap *heap, size_t size)
{
    ASSERT_LOCKED(heap);
    add_relaxed(heap->growth->budget.own_bytes, 0 - size);
    subtract(heap, size);
    mem_budget_uncharge_parent(heap->growth->parent, size);
}
