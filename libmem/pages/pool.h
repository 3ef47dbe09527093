/*
 * The pool of pages from which growing heaps and thread caches take their memory, so that they
 * share mappings and pass warm pages on to each other.
 *
 * Free spans merge, and are found by first fit in a tree by address, warm ones first. Their pages
 * age as idle.h says, and a long span whose pages have all gone back is unmapped. Where none is
 * long enough, the longest warm one is stretched, so that only the difference has to be faulted in.
 *
 * Most mappings are barred from huge pages, or the kernel would fill in the pages that heaps give
 * up. A bar cannot be lifted, so spans without one are kept apart, for large requests.
 */
#ifndef MEM_POOL_H
#define MEM_POOL_H

#include "os/commit.h"
#include "pages/idle.h"

#if MEM_HAS_OS
#pragma GCC visibility push(hidden)

#define NO_DEADLINE UINT64_MAX

/* From this size, a block's pages are left to the system's setting for huge pages. */
#define LEAST_UNBARRED ((size_t)4 << 20)

/* MEM_HUGE_PAGES of memoption. */
extern atomic_int mem_huge_page_option;

/* What the library would choose, as that option changes it. */
static inline enum mem_paging paging_for(enum mem_paging by_default)
{
    int option = MEM_WINDOWS ? 0 : load_relaxed(mem_huge_page_option);
    return option < 0 ? by_default : option == 0 ? SMALL_PAGES : HUGE_PAGES;
}

/* The size is a multiple of the system's page. */
struct mem_pages {
    char *start;
    size_t size;
    bool may_be_huge;
    bool is_zero; /* they are new */
};

#define small_pages(start, size) ((struct mem_pages){(char *)(start), size, false, false})

/* `start` is NULL if the OS refuses. Warm pages count for more than the paging. */
struct mem_pages mem_pool_take(size_t size, enum mem_paging paging);

/* The same for small pages that one thread will use again and again. Their records in the page
 * table change each time, and must not share cache lines with another thread's; so they lie near a
 * place of the thread's, which this chooses if it is NULL. */
struct mem_pages mem_pool_take_near(char **place, size_t size);

/* Whether that would need no system call just now. */
bool mem_pool_has(size_t size, enum mem_paging paging);

/* `keep` is how many milliseconds they stay: 0 for none, -1 for ever; or USUAL_KEEP. */
void mem_pool_give(struct mem_pages pages, long keep);

/* Grows pages without copying them, and returns where they are then; NULL if it cannot. */
char *mem_pool_grow(struct mem_pages pages, size_t new_size);

/* The bytes in free spans. */
size_t mem_pool_free_bytes(void);

/* When mem_pool_sweep next has work. */
extern _Atomic uint64_t mem_pool_deadline;
void mem_pool_sweep(uint64_t now);

/* Gives back all free pages, and returns how many bytes they span. */
size_t mem_pool_trim(void);

/* As mem_os_commit, but the pool gives up its own pages before it fails. */
#define mem_pool_commit(start, size)                                                               \
    (mem_os_commit(start, size) || (mem_pool_trim() != 0 && mem_os_commit(start, size)))

/* Pages that have been taken are committed. If they cannot be, they go back and `start` is NULL. */
MEM_INLINE struct mem_pages committed_or_none(struct mem_pages pages)
{
    if (!pages.start || mem_pool_commit(pages.start, pages.size))
        return pages;
    mem_pool_give(pages, 0);
    return small_pages(NULL, pages.size);
}

/* Unmaps its free spans, when addresses are short. */
void mem_pool_unmap(void);

/* Unmaps all that it has, when the library is unloaded. */
void mem_pool_unload(void);

#pragma GCC visibility pop
#endif

#endif
