#include "pages/cells.h"

#include "base/sanitizer.h"
#include "os/lock.h"
#include "policy/hole_field.h"

#if MEM_HAS_OS

/* Cells are named by their offsets in the page. A free one holds that of the next, or 0. */
struct cell_page {
    struct cell_page *next, **link; /* among the pages of its size that have room */
    uint32_t size, n_live;
    uint32_t first_free;
    uint32_t untouched; /* no cell from here on has been used */
};
_Static_assert(sizeof(struct cell_page) <= CELL_STEP, "the first cell follows it");

static struct mem_lock cells_lock = {.rank = RANK_CELLS};
static struct cell_page *pages_with_room[(64 << 10) / CELL_STEP];

static bool has_room(const struct cell_page *page)
{
    return page->first_free != 0 || page->untouched + page->size <= mem_os_page_size();
}

static void list_page(struct cell_page *page)
{
    page->link = &pages_with_room[page->size / CELL_STEP];
    page->next = *page->link;
    if (page->next)
        page->next->link = &page->next;
    *page->link = page;
}

static void unlist_page(const struct cell_page *page)
{
    *page->link = page->next;
    if (page->next)
        page->next->link = page->link;
}

static struct cell_page *new_cell_page(size_t size)
{
    struct cell_page *page =
        (struct cell_page *)mem_pool_take(mem_os_page_size(), SMALL_PAGES).start;
    if (!page)
        return NULL;
    *page = (struct cell_page){.size = (uint32_t)size, .untouched = CELL_STEP};
    sanitizer_hide((char *)page + CELL_STEP, mem_os_page_size() - CELL_STEP);
    list_page(page);
    return page;
}

char *mem_cell_take(size_t size)
{
    MEM_ASSERT(size != 0 && size % CELL_STEP == 0 && size <= largest_cell());
    char *cell = NULL;
    mem_lock(&cells_lock);
    struct cell_page *page = pages_with_room[size / CELL_STEP];
    if (page || (page = new_cell_page(size))) {
        cell = (char *)page + (page->first_free ? page->first_free : page->untouched);
        sanitizer_reveal(cell, size);
        if (page->first_free)
            page->first_free = peek((hole_field *)cell);
        else
            page->untouched += page->size;
        page->n_live++;
        if (!has_room(page))
            unlist_page(page);
    }
    mem_unlock(&cells_lock);
    return cell;
}

void mem_cell_give(void *cell)
{
    size_t offset = (uintptr_t)cell % mem_os_page_size();
    struct cell_page *page = (struct cell_page *)((char *)cell - offset);
    mem_lock(&cells_lock);
    MEM_ASSERT(page->n_live != 0 && (offset - CELL_STEP) % page->size == 0);
    if (!has_room(page))
        list_page(page);
    sanitizer_reveal(cell, sizeof(hole_field));
    poke(cell, page->first_free);
    sanitizer_hide(cell, page->size);
    page->first_free = (uint32_t)offset;
    bool is_empty = --page->n_live == 0;
    if (is_empty)
        unlist_page(page);
    mem_unlock(&cells_lock);
    if (is_empty)
        mem_pool_give(small_pages(page, mem_os_page_size()), USUAL_KEEP);
}

#endif
