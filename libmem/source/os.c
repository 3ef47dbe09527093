/* Memory from the OS: from this thread's stock if it has the size, and else from the pool. */
#include "cache/cache.h"
#include "pages/cells.h"
#include "source/stocked.h"

#if MEM_HAS_OS

_Static_assert(MEM_PAGE << (STOCK_SPAN_SIZES - 1) == LARGEST_STOCKED_SPAN, "a list for each size");

/* A thread that takes more spans than this between two drains is not using them again. */
enum { MOST_NEAR = 16 };

/* The list that a stock has for this size, or NULL. */
MEM_INLINE struct stocked **list_for(struct mem_stock *stock, size_t size)
{
    if (size == STOCKED_CELL)
        return &stock->cells;
    bool is_span = is_power_of_two(size) && size - MEM_PAGE <= LARGEST_STOCKED_SPAN - MEM_PAGE;
    return is_span ? &stock->spans[lowest_bit(size / MEM_PAGE)] : NULL;
}

MEM_INLINE char *pop_stocked(struct mem_stock *stock, struct stocked **list, size_t size)
{
    struct stocked *first = *list;
    *list = first->next;
    stock->n_bytes[size == STOCKED_CELL ? IN_CELLS : IN_SPANS] -= size;
    sanitizer_expose(first, size);
    return (char *)first;
}

MEM_INLINE void push_stocked(struct stocked **list, char *start, size_t size, long keep)
{
    sanitizer_hide(start + sizeof **list, size - sizeof **list);
    __builtin_memcpy(start, &(struct stocked){*list, keep}, sizeof **list);
    *list = (struct stocked *)start;
}

/* Turns one closed heap, or one empty piece of this size, back into plain memory. False if the
 * stock has none. */
static bool dismantle(struct mem_stock *stock, size_t size)
{
    struct stocked **list = list_for(stock, size);
    for (size_t i = 0; size == STOCKED_CELL && i < STOCK_CLOSED_LISTS; i++) {
        struct mem_heap *heap = stock->closed[i];
        if (!heap)
            continue;
        stock->closed[i] = heap->growth->next_sibling;
        if (heap->growth->quick.heads)
            push_stocked(list, (char *)heap->growth->quick.heads, size, USUAL_KEEP);
        push_stocked(list, (char *)heap, size, USUAL_KEEP);
        return true;
    }
    for (size_t i = 0; size != STOCKED_CELL && i < MEM_QUICK_SHORTCUT; i++) {
        struct mem_region **pieces = pieces_for(stock, i + 1, size), *piece = *pieces;
        if (!piece)
            continue;
        *pieces = piece->next;
        push_stocked(list, piece->start, size, (long)piece->node.key);
        return true;
    }
    return false;
}

static struct mem_pages take_shared(size_t size, enum mem_paging paging)
{
    return size < mem_os_page_size() ? small_pages(mem_cell_take(size), size)
                                     : mem_pool_take(size, paging);
}

static void give_shared(struct mem_pages memory, long keep)
{
    if (memory.size < mem_os_page_size())
        mem_cell_give(memory.start);
    else
        mem_pool_give(memory, keep);
}

struct mem_pages mem_memory_take(size_t size, enum mem_paging paging)
{
    struct mem_pages memory = small_pages(NULL, size);
    struct mem_front *self = private_begin();
    struct mem_stock *stock = self ? stock_of(self) : NULL;
    struct stocked **list = stock ? list_for(stock, size) : NULL;
    if (list && (*list || dismantle(stock, size)))
        memory = committed_or_none(small_pages(pop_stocked(stock, list, size), size));
    else if (list && size >= mem_os_page_size() && !MEM_ONE_THREAD && stock->n_near++ < MOST_NEAR)
        memory = mem_pool_take_near(&stock->place, size);
    if (self)
        private_end(self);
    return MEM_LIKELY(memory.start) ? memory : take_shared(size, paging);
}

MEM_INLINE bool put_in_stock(struct mem_stock *stock, char *start, size_t size, long keep)
{
    struct stocked **list = list_for(stock, size);
    bool is_cell = size == STOCKED_CELL;
    if (!list || (!is_cell && keep == 0))
        return false;
    size_t n_bytes = stock->n_bytes[is_cell ? IN_CELLS : IN_SPANS] + size;
    if (!is_cell && n_bytes > stock_span_limit(stock) && !stock->has_borrowed)
        stock->has_borrowed = mem_thread_borrow(thread_of(stock), STOCK_BORROWED_BYTES);
    if (n_bytes > (is_cell ? STOCK_CELL_BYTES : stock_span_limit(stock)))
        return false;
    push_stocked(list, start, size, keep);
    stock->n_bytes[is_cell ? IN_CELLS : IN_SPANS] += size;
    return true;
}

void mem_memory_give(struct mem_pages memory, long keep)
{
    bool is_stocked = false;
    struct mem_front *self = memory.may_be_huge ? NULL : private_begin();
    if (self) {
        is_stocked = put_in_stock(stock_of(self), memory.start, memory.size, keep);
        private_end(self);
    }
    if (MEM_UNLIKELY(!is_stocked))
        give_shared(memory, keep);
}

static void unstock_size(struct mem_stock *stock, size_t size)
{
    for (struct stocked **list = list_for(stock, size); *list || dismantle(stock, size);) {
        long keep = (*list)->keep;
        give_shared(small_pages(pop_stocked(stock, list, size), size), keep);
    }
}

void mem_memory_unstock(struct mem_stock *stock)
{
    unstock_size(stock, STOCKED_CELL);
    for (size_t size = MEM_PAGE; size <= LARGEST_STOCKED_SPAN; size *= 2)
        unstock_size(stock, size);
    if (stock->has_borrowed)
        mem_thread_repay(thread_of(stock), STOCK_BORROWED_BYTES);
    stock->has_borrowed = false;
    stock->n_near = 0;
}

void mem_memory_move(char *to, char *from, size_t size)
{
    enum { STEPS = 16, LONGEST_STEP = 4 << 20 };
    size_t usual = min_size(align_up(size / STEPS + 1, mem_os_page_size()), LONGEST_STEP);
    for (size_t step; size != 0; to += step, from += step, size -= step) {
        step = min_size(usual + padding_before(from, mem_os_page_size()), size);
        __builtin_memcpy(to, from, step);
        (void)mem_os_discard(from, step);
    }
}

bool mem_memory_grow(struct mem_pages *pages, size_t new_size, bool may_copy)
{
    struct mem_pages grown = {mem_pool_grow(*pages, new_size), new_size, pages->may_be_huge, false};
    if (!grown.start && may_copy &&
        (grown = mem_pool_take(new_size, paging_for_block(new_size))).start) {
        mem_memory_move(grown.start, pages->start, pages->size);
        mem_pool_give(*pages, 0);
    }
    if (grown.start)
        *pages = grown;
    return grown.start != NULL;
}

#endif
