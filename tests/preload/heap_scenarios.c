/* What programs count on malloc for. */
#include "subject.h"

#include <errno.h>
#include <malloc.h>
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

/* These faults are the point. NOLINTBEGIN(clang-analyzer-*,bugprone-suspicious-realloc-usage) */

enum { PLAIN_ALIGNMENT = 16, FILLING = 0x5a, LARGE = 48 * MEBIBYTE };

static bool is_aligned(const void *block, size_t alignment)
{
    return block != NULL && (uintptr_t)block % alignment == 0;
}

static bool is_filled(const char *block, size_t size, char byte)
{
    return size == 0 || (block[0] == byte && memcmp(block, block + 1, size - 1) == 0);
}

/* Uses all that is usable, moves the block, and frees it. */
static void use_up(char *block, size_t size, size_t alignment)
{
    EXPECT(is_aligned(block, alignment) && malloc_usable_size(block) >= size);
    size_t usable = malloc_usable_size(block);
    memset(block, FILLING, usable);
    block = realloc(block, usable + 1);
    EXPECT(is_aligned(block, PLAIN_ALIGNMENT) && is_filled(block, usable, FILLING));
    block = realloc(block, 1);
    EXPECT(is_aligned(block, PLAIN_ALIGNMENT) && is_filled(block, usable > 0, FILLING));
    errno = EDOM;
    free(block);
    EXPECT(errno == EDOM);
}

static void try_sizes(void)
{
    for (size_t size = 0; size < MEBIBYTE; size += size / 2 + 1) {
        char *block = malloc(size), *other = malloc(size);
        EXPECT(block != other);
        use_up(block, size, PLAIN_ALIGNMENT);
        use_up(other, size, PLAIN_ALIGNMENT);
        block = calloc(size, 1);
        EXPECT(block != NULL && is_filled(block, size, 0));
        use_up(block, size, PLAIN_ALIGNMENT);
        use_up(realloc(NULL, size), size, PLAIN_ALIGNMENT);
    }
    EXPECT(realloc(malloc(1), 0) == NULL);
    EXPECT(malloc_usable_size(NULL) == 0);
}

static void try_alignments(void)
{
    void *block;
    for (size_t alignment = sizeof block; alignment <= MEBIBYTE; alignment *= 2) {
        EXPECT(posix_memalign(&block, alignment, 3) == 0);
        use_up(block, 3, alignment);
        use_up(aligned_alloc(alignment, alignment), alignment, alignment);
        use_up(memalign(alignment, 0), 0, alignment);
    }
    size_t page = (size_t)getpagesize();
    use_up(valloc(1), 1, page);
    use_up(pvalloc(page + 1), 2 * page, page);

    volatile size_t odd = 48;
    use_up(memalign(odd, 1), 1, 64);
    EXPECT(posix_memalign(&block, odd, 1) == EINVAL);
    EXPECT(posix_memalign(&block, 2, 1) == EINVAL);
    EXPECT(memalign(SIZE_MAX - odd, 1) == NULL && errno == EINVAL);
}

#define EXPECT_NO_MEMORY(call) EXPECT((errno = 0, (call) == NULL && errno == ENOMEM))

static void try_huge_sizes(void)
{
    static const volatile size_t sizes[] = {SIZE_MAX, SIZE_MAX - 8, SIZE_MAX / 2 + 1, SIZE_MAX / 2};
    char *volatile kept = strdup("kept");
    for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) {
        EXPECT_NO_MEMORY(malloc(sizes[i]));
        EXPECT_NO_MEMORY(calloc(sizes[i], 1));
        EXPECT_NO_MEMORY(calloc(sizes[i], 2));
        EXPECT_NO_MEMORY(realloc(kept, sizes[i]));
        EXPECT_NO_MEMORY(reallocarray(kept, 2, sizes[i]));
        EXPECT_NO_MEMORY(memalign(MEBIBYTE, sizes[i]));
        EXPECT_NO_MEMORY(pvalloc(sizes[i]));
        void *block = kept;
        EXPECT(posix_memalign(&block, MEBIBYTE, sizes[i]) == ENOMEM && block == kept);
    }
    EXPECT(strcmp(kept, "kept") == 0);
}

static void family(char **unused)
{
    (void)unused;
    try_sizes();
    try_alignments();
    try_huge_sizes();
}

/* Prints which sizes, of those that the machine may not have, are served. */
static void absurd(char **unused)
{
    (void)unused;
    size_t memory = (size_t)sysconf(_SC_PHYS_PAGES) * (size_t)getpagesize();
    for (size_t size = memory; size < SIZE_MAX / 4; size *= 2)
        printf("%d", size > memory && malloc(2 * size) != NULL);
}

/* Takes blocks of argument[0] bytes up to argument[1] MiB, and prints how many MiB it got. */
static void fill(char **argument)
{
    size_t size = strtoul(argument[0], NULL, 0), n_bytes = 0;
    size_t most = strtoul(argument[1], NULL, 0) * MEBIBYTE;
    setvbuf(stdout, NULL, _IONBF, 0);
    void **newest = NULL;
    for (void **block; n_bytes < most && (block = malloc(size)) != NULL; n_bytes += size) {
        *block = newest;
        newest = block;
    }
    EXPECT(n_bytes >= most || errno == ENOMEM);
    printf("%zu\n", n_bytes / MEBIBYTE);
}

/* Memory that held blocks of one kind must serve any other: argument[0] MiB of each in turn. */
static void refill(char **argument)
{
    static const struct {
        size_t size, alignment;
    } kinds[] = {{240, 16}, {MEBIBYTE - 4096, 16}, {2000, 16}, {8000, 8192}, {112, 16}};
    size_t goal = strtoul(argument[0], NULL, 0) * MEBIBYTE;
    for (size_t i = 0; i < sizeof kinds / sizeof *kinds; i++) {
        /* Alignment can leave a gap beside each block, in a spare heap that has been rounded up. */
        size_t share = kinds[i].alignment > PLAIN_ALIGNMENT ? 4 : 1;
        void **newest = NULL;
        for (size_t n_bytes = 0; n_bytes + kinds[i].size <= goal / share;
             n_bytes += kinds[i].size) {
            void **block = memalign(kinds[i].alignment, kinds[i].size);
            EXPECT(block != NULL);
            *block = newest;
            newest = block;
        }
        for (void **block; (block = newest) != NULL; free(block))
            newest = *block;
    }
}

static void over_aligned(char **unused)
{
    (void)unused;
    EXPECT(is_aligned(memalign((size_t)256 * MEBIBYTE, 1), (size_t)256 * MEBIBYTE));
    EXPECT(is_aligned(memalign((size_t)256 * MEBIBYTE, 1), (size_t)256 * MEBIBYTE));
}

static size_t count_present(const char *start, size_t n_pages)
{
    static unsigned char is_present[LARGE / 4096];
    size_t page = (size_t)getpagesize(), n_present = 0;
    if (mincore((void *)((uintptr_t)start / page * page), n_pages * page, is_present) != 0) {
        /* Some of the range has been unmapped. */
        EXPECT(errno == ENOMEM);
        size_t half = n_pages / 2;
        return half == 0 ? 0
                         : count_present(start, half) +
                               count_present(start + half * page, n_pages - half);
    }
    for (size_t i = 0; i < n_pages; i++)
        n_present += is_present[i] & 1;
    return n_present;
}

static bool is_mostly_absent(const char *large_block)
{
    size_t n_pages = LARGE / (size_t)getpagesize();
    return count_present(large_block, n_pages) < n_pages / 4;
}

/* Pages go back during calls, once they have been free for a while. */
static void work_lightly(int round)
{
    enum { MOST_ROUNDS = 150, CALLS_IN_A_ROUND = 300, PAUSE_MICROSECONDS = 100000 };
    EXPECT(round < MOST_ROUNDS);
    usleep(PAUSE_MICROSECONDS);
    for (int i = 0; i < CALLS_IN_A_ROUND; i++)
        free(malloc(100));
}

static void await_absence(const char *large_block)
{
    for (int round = 0; !is_mostly_absent(large_block); round++)
        work_lightly(round);
}

static char *touched(char *large_block)
{
    EXPECT(large_block != NULL);
    for (size_t i = 0; i < LARGE; i += 4096)
        large_block[i] = FILLING;
    EXPECT(!is_mostly_absent(large_block));
    return large_block;
}

static void pages(char **unused)
{
    (void)unused;
    char *volatile block = calloc(LARGE, 1);
    EXPECT(block != NULL && is_mostly_absent(block));
    free(touched(block));
    await_absence(block);
}

static void small_pages(char **unused)
{
    (void)unused;
    enum { SIZE = 3000, N_BLOCKS = 8000, STRIDE = 10 };
    static char *blocks[N_BLOCKS];
    for (int i = 0; i < N_BLOCKS; i++)
        blocks[i] = memset(malloc(SIZE), FILLING, SIZE);
    for (int i = 0; i < N_BLOCKS; i++)
        free(blocks[i]);
    for (int round = 0;; round++) {
        size_t n_present = 0;
        for (int i = 0; i < N_BLOCKS; i += STRIDE)
            n_present += count_present(blocks[i], 1);
        if (n_present < N_BLOCKS / STRIDE / 4)
            return;
        work_lightly(round);
    }
}

/* realloc frees too: the place that a block moves from, and the tail that it loses. */
static void resized_pages(char **unused)
{
    (void)unused;
    char *volatile block = touched(realloc(malloc(1), LARGE));
    EXPECT(malloc(LARGE / 8) != NULL);
    char *volatile moved = realloc(block, 2 * LARGE);
    EXPECT(moved != NULL && moved != block && moved[LARGE - 4096] == FILLING);
    await_absence(block);
    block = realloc(moved, MEBIBYTE);
    EXPECT(block != NULL && block[MEBIBYTE - 4096] == FILLING);
    await_absence(moved);
}

/* It goes back at once, since the program may now sleep. */
static void large_free(char **unused)
{
    (void)unused;
    char *volatile block = malloc(32 * (size_t)MEBIBYTE);
    EXPECT(block != NULL);
    block[2 * MEBIBYTE] = FILLING;
    free(block);
    EXPECT(count_present(block + 2 * MEBIBYTE, 1) == 0);
}

/* A buffer that may be wanted again keeps its pages, until the program says otherwise. */
static void idle_pages(char **unused)
{
    enum { BUFFER = 2 * MEBIBYTE };
    char *volatile block = malloc(BUFFER);
    EXPECT(block != NULL);
    block[BUFFER / 2] = FILLING;
    free(block);
    EXPECT(count_present(block + BUFFER / 2, 1) == 1);
    EXPECT(malloc_trim(0) == 1 && count_present(block + BUFFER / 2, 1) == 0);
    large_free(unused);
}

static void free_twice(char **unused)
{
    (void)unused;
    char *volatile block = malloc(24);
    free(block);
    free(block);
}

static void free_stranger(char **argument)
{
    free(argument);
}

static void allocate_some(void)
{
    free(malloc(MEBIBYTE / 4));
}

static void fork_among_threads(char **unused)
{
    (void)unused;
    enum { N_ROUNDS = 5000, N_CHILDREN = 10 };
    start_threads(N_ROUNDS);
    for (int i = 0; i < N_CHILDREN; i++) {
        int pid = fork();
        if (pid == 0) {
            try_huge_sizes();
            allocate_some();
            _exit(EXIT_SUCCESS);
        }
        await_success(pid);
    }
    join_threads();
}

/* Runs before every library's constructor. The handlers come before the first malloc. */
static void before_all(int argc, char **argv, char **environment)
{
    (void)environment;
    if (argc > 1 && strcmp(argv[1], "fork") == 0)
        pthread_atfork(allocate_some, allocate_some, allocate_some);
    if (argc > 1 && strcmp(argv[1], "fill") == 0)
        free(malloc(1));
}
__attribute__((section(".preinit_array"), used)) static __typeof__(before_all) *early = before_all;

/* NOLINTEND(clang-analyzer-*,bugprone-suspicious-realloc-usage) */

const struct scenario heap_scenarios[] = {
    {"family", family},
    {"absurd", absurd},
    {"fill", fill},
    {"refill", refill},
    {"over-aligned", over_aligned},
    {"pages", pages},
    {"small-pages", small_pages},
    {"resized-pages", resized_pages},
    {"idle-pages", idle_pages},
    {"large-free", large_free},
    {"free-twice", free_twice},
    {"free-stranger", free_stranger},
    {"fork", fork_among_threads},
    {0},
};
