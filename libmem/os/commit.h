/*
 * Committing pages. Windows charges a process for each page that it may touch, used or not, and a
 * touch of any other is a fault. Elsewhere all of this compiles to nothing.
 *
 * Only free pages are ever absent: those of the pool, and those of an arena that has its own pages
 * from the OS. A block's pages are committed before it is handed out, and that may fail. A policy
 * writes a few bytes in free memory before that, with no way to fail, so spare commit is kept for
 * it.
 *
 * These take any address. Memory that is not from mem_os_map_paged counts as committed.
 */
#ifndef MEM_COMMIT_H
#define MEM_COMMIT_H

#include "os/os.h"

#define MEM_COMMITS MEM_WINDOWS

#if MEM_COMMITS

/* A bit is set for each absent page. A leaf has those of 4 GiB, among 128 TiB. */
#define COMMIT_PAGE       ((size_t)4096)
#define COMMIT_LEAF_PAGES ((size_t)1 << 20)
#define COMMIT_LEAVES     (sizeof(void *) > 4 ? (size_t)1 << 15 : 1)

extern _Atomic(atomic_size_t *) mem_os_absent_pages[COMMIT_LEAVES];

/* The word that has the bit of a page, by its number; NULL if no such page was ever mapped. */
MEM_INLINE atomic_size_t *absence_word(size_t page)
{
    if (page / COMMIT_LEAF_PAGES >= COMMIT_LEAVES)
        return NULL;
    atomic_size_t *leaf =
        atomic_load_explicit(&mem_os_absent_pages[page / COMMIT_LEAF_PAGES], memory_order_acquire);
    return leaf ? &leaf[page % COMMIT_LEAF_PAGES / MEM_WORD_BITS] : NULL;
}

MEM_INLINE bool is_absent(const void *address)
{
    size_t page = (uintptr_t)address / COMMIT_PAGE;
    atomic_size_t *word = absence_word(page);
    return word && atomic_load_explicit(word, memory_order_acquire) & bit_at(page);
}

bool mem_os_has_absent(const void *start, size_t size);

MEM_INLINE bool is_committed(const void *start, size_t size)
{
    bool is_in_one_page = size - 1 < COMMIT_PAGE - (uintptr_t)start % COMMIT_PAGE;
    return !(MEM_LIKELY(is_in_one_page) ? is_absent(start) : mem_os_has_absent(start, size));
}

/* Each page that a range touches, within one mapping. False if the system refuses. */
bool mem_os_commit(void *start, size_t size);

/* As mem_os_discard, but the pages become absent. */
size_t mem_os_decommit(void *start, size_t size);

#define give_back_pages(start, size, keeps_access)                                                 \
    ((keeps_access) ? mem_os_discard(start, size) : mem_os_decommit(start, size))

/* Whether enough is spare for one operation of a policy. Without that, none may be started. */
bool mem_os_has_spare_commit(void);

void mem_os_commit_anyway(void *address);

/* Comes before a write to free memory. */
MEM_INLINE void commit_for_write(void *address)
{
    if (MEM_UNLIKELY(is_absent(address)))
        mem_os_commit_anyway(address);
}

/* Releases what all this needs, when the library is unloaded. */
void mem_os_commit_unload(void);

#else
#define is_absent(address)         false
#define is_committed(start, size)  true
#define mem_os_commit(start, size) true
#define mem_os_decommit            mem_os_discard
#define give_back_pages(start, size, keeps_access)                                                 \
    ((void)(keeps_access), mem_os_discard(start, size))
#define mem_os_has_spare_commit() true
#define commit_for_write(address) ((void)0)
#define mem_os_commit_unload()    ((void)0)
#endif

#endif
