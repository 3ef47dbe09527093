/*
 * Memory from Windows.
 *
 * A reservation can only be released whole, and no call may span two. So each starts with a page of
 * its own, which counts the bytes that are still mapped, and keeps neighbours from merging.
 */
#include "os/commit.h"
#include "os/win32.h"

#if MEM_WINDOWS

#include <string.h>

struct reservation {
    atomic_size_t mapped_bytes;
};

_Atomic(atomic_size_t *) mem_os_absent_pages[COMMIT_LEAVES];

size_t mem_os_page_size(void)
{
    return COMMIT_PAGE;
}

/* ---- Which pages are absent ---- */

/* By their numbers. */
struct page_run {
    size_t first, end;
};

static struct page_run pages_touched(const void *start, size_t size)
{
    size_t first = (uintptr_t)start / COMMIT_PAGE;
    size_t reach = (uintptr_t)start % COMMIT_PAGE + size;
    return (struct page_run){first, size == 0 ? first : first + (reach - 1) / COMMIT_PAGE + 1};
}

static struct page_run pages_within(const void *start, size_t size)
{
    size_t before = min_size(padding_before(start, COMMIT_PAGE), size);
    return pages_touched((const char *)start + before, align_down(size - before, COMMIT_PAGE));
}

#define start_of_run(run) ((void *)((run).first * COMMIT_PAGE))
#define bytes_of_run(run) (((run).end - (run).first) * COMMIT_PAGE)

/* Takes from the run the pages that are in its first word, and returns their bits. */
static mem_word take_first_word(struct page_run *run)
{
    size_t skipped = run->first % MEM_WORD_BITS;
    size_t count = min_size(run->end - run->first, MEM_WORD_BITS - skipped);
    run->first += count;
    return SIZE_MAX >> (MEM_WORD_BITS - count) << skipped;
}

static void set_absent(struct page_run run, bool are_absent)
{
    while (run.first < run.end) {
        atomic_size_t *word = absence_word(run.first);
        mem_word bits = take_first_word(&run);
        if (word && are_absent)
            (void)atomic_fetch_or(word, bits);
        else if (word)
            (void)atomic_fetch_and(word, ~bits);
    }
}

bool mem_os_has_absent(const void *start, size_t size)
{
    for (struct page_run run = pages_touched(start, size); run.first < run.end;) {
        atomic_size_t *word = absence_word(run.first);
        mem_word bits = take_first_word(&run);
        if (word && atomic_load_explicit(word, memory_order_acquire) & bits)
            return true;
    }
    return false;
}

static bool add_absence_leaves(struct page_run run)
{
    for (size_t i = run.first / COMMIT_LEAF_PAGES; i * COMMIT_LEAF_PAGES < run.end; i++) {
        if (i >= COMMIT_LEAVES)
            return false;
        if (atomic_load(&mem_os_absent_pages[i]))
            continue;
        atomic_size_t *none = NULL;
        atomic_size_t *leaf = VirtualAlloc(NULL, COMMIT_LEAF_PAGES / CHAR_BIT,
                                           WIN32_RESERVE | WIN32_COMMIT, WIN32_READ_WRITE);
        if (!leaf)
            return false;
        if (!atomic_compare_exchange_strong(&mem_os_absent_pages[i], &none, leaf))
            (void)VirtualFree((void *)leaf, 0, WIN32_RELEASE);
    }
    return true;
}

/* ---- Committing ---- */

static bool commit_range(void *start, size_t size)
{
    return VirtualAlloc(start, size, WIN32_COMMIT, WIN32_READ_WRITE) != NULL;
}

bool mem_os_commit(void *start, size_t size)
{
    if (is_committed(start, size))
        return true;
    if (!commit_range(start, size))
        return false;
    set_absent(pages_touched(start, size), false);
    return true;
}

size_t mem_os_decommit(void *start, size_t size)
{
    struct page_run run = pages_within(start, size);
    if (run.first == run.end)
        return 0;
    set_absent(run, true);
    return VirtualFree(start_of_run(run), bytes_of_run(run), WIN32_DECOMMIT) ? bytes_of_run(run)
                                                                             : 0;
}

/* ---- Spare commit: pages that are never touched, and are given up one at a time ---- */

/* Fibonacci needs the most: a page for each of the forty or so holes that a split can leave. */
enum { MOST_SPARE_PAGES = 128, LEAST_SPARE_PAGES = 64 };

static struct win32_sync spare_lock;
static char *spare_pages;
static atomic_size_t n_spare_pages;

bool mem_os_has_spare_commit(void)
{
    if (MEM_LIKELY(atomic_load_explicit(&n_spare_pages, memory_order_relaxed) >= LEAST_SPARE_PAGES))
        return true;
    size_t size = MOST_SPARE_PAGES * COMMIT_PAGE;
    AcquireSRWLockExclusive(&spare_lock);
    if (!spare_pages)
        spare_pages = VirtualAlloc(NULL, size, WIN32_RESERVE, WIN32_READ_WRITE);
    bool is_filled = spare_pages && commit_range(spare_pages, size);
    if (is_filled)
        atomic_store(&n_spare_pages, MOST_SPARE_PAGES);
    ReleaseSRWLockExclusive(&spare_lock);
    return is_filled;
}

static bool give_up_spare_page(void)
{
    AcquireSRWLockExclusive(&spare_lock);
    bool has_any = atomic_load(&n_spare_pages) != 0;
    if (has_any)
        (void)VirtualFree(spare_pages + (atomic_fetch_sub(&n_spare_pages, 1) - 1) * COMMIT_PAGE,
                          COMMIT_PAGE, WIN32_DECOMMIT);
    ReleaseSRWLockExclusive(&spare_lock);
    return has_any;
}

/* If others take every page as soon as it is given up, all that is left is to wait for one. */
void mem_os_commit_anyway(void *address)
{
    while (!mem_os_commit(address, 1))
        if (!give_up_spare_page())
            Sleep(1);
}

void mem_os_commit_unload(void)
{
    for (size_t i = 0; i < COMMIT_LEAVES; i++)
        if (atomic_load(&mem_os_absent_pages[i]))
            (void)VirtualFree((void *)atomic_exchange(&mem_os_absent_pages[i], NULL), 0,
                              WIN32_RELEASE);
    if (spare_pages)
        (void)VirtualFree(spare_pages, 0, WIN32_RELEASE);
    spare_pages = NULL;
    atomic_store(&n_spare_pages, 0);
}

/* ---- Mapping ---- */

static char *reserve_pages(size_t size, unsigned long action)
{
    size = align_up(size, COMMIT_PAGE);
    struct reservation *whole = VirtualAlloc(NULL, COMMIT_PAGE + size, action, WIN32_READ_WRITE);
    if (!whole)
        return NULL;
    if (!commit_range(whole, COMMIT_PAGE)) {
        (void)VirtualFree(whole, 0, WIN32_RELEASE);
        return NULL;
    }
    atomic_init(&whole->mapped_bytes, size);
    return (char *)whole + COMMIT_PAGE;
}

char *mem_os_map(size_t size)
{
    return reserve_pages(size, WIN32_RESERVE | WIN32_COMMIT);
}

/* Large pages need a privilege, and can never be given back. */
char *mem_os_map_paged(size_t size, enum mem_paging paging)
{
    (void)paging;
    char *start = mem_os_has_spare_commit() ? reserve_pages(size, WIN32_RESERVE) : NULL;
    if (!start)
        return NULL;
    if (!add_absence_leaves(pages_touched(start, size))) {
        mem_os_unmap(start, size);
        return NULL;
    }
    set_absent(pages_touched(start, size), true);
    return start;
}

/* The bits are cleared, since the addresses may next be the program's, as a heap's buffer. */
void mem_os_unmap(void *start, size_t size)
{
    struct win32_range range;
    if (size == 0 || VirtualQuery(start, &range, sizeof range) == 0)
        return;
    struct reservation *whole = range.reservation;
    size = align_up(size, COMMIT_PAGE);
    set_absent(pages_touched(start, size), false);
    (void)VirtualFree(start, size, WIN32_DECOMMIT);
    if (atomic_fetch_sub(&whole->mapped_bytes, size) == size)
        (void)VirtualFree(whole, 0, WIN32_RELEASE);
}

bool mem_os_unmap_frees_addresses(const void *start, size_t size)
{
    enum { RESERVATION_ALIGNMENT = 64 << 10 };
    struct win32_range range;
    if ((uintptr_t)start % RESERVATION_ALIGNMENT != COMMIT_PAGE ||
        VirtualQuery(start, &range, sizeof range) == 0)
        return false;
    struct reservation *whole = range.reservation;
    return atomic_load(&whole->mapped_bytes) == size;
}

/* Committing tells soon enough. */
bool mem_os_could_commit(size_t size)
{
    return (void)size, true;
}

char *mem_os_remap(void *start, size_t size, size_t new_size)
{
    (void)start, (void)size, (void)new_size;
    return NULL;
}

void mem_os_advise_huge_pages(void *start, size_t size, bool are_wanted)
{
    (void)start, (void)size, (void)are_wanted;
}

/* ---- Pages that stay committed ---- */

/* Unlocking pages that are not locked fails, and takes them out of the working set. */
size_t mem_os_discard(void *start, size_t size)
{
    struct page_run run = pages_within(start, size);
    unsigned long saved = GetLastError();
    bool is_reset = run.first != run.end && VirtualAlloc(start_of_run(run), bytes_of_run(run),
                                                         WIN32_RESET, WIN32_READ_WRITE);
    if (is_reset)
        (void)VirtualUnlock(start_of_run(run), bytes_of_run(run));
    SetLastError(saved);
    return is_reset ? bytes_of_run(run) : 0;
}

/* Reading a page makes it resident too, and one that is decommitted might not be had again. */
void mem_os_zero(void *start, size_t size, bool is_mapped)
{
    (void)is_mapped;
    memset(start, 0, size);
}

#endif
