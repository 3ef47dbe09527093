/* Runs on the board: the malloc port, under the real newlib, with no _sbrk, or under picolibc. */
#include "board.h"

#include <errno.h>
#include <libmem.h>
#include <malloc.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define REQUIRE(condition) board_require(condition, #condition)

static int lock_depth, n_locks;

#ifdef __PICOLIBC__
#include <sys/lock.h>

struct __lock {
    char unused;
} __lock___libc_recursive_mutex;

void __retarget_lock_acquire_recursive(struct __lock *lock)
{
    REQUIRE(lock == &__lock___libc_recursive_mutex);
    lock_depth++;
    n_locks++;
}

void __retarget_lock_release_recursive(struct __lock *lock)
{
    REQUIRE(lock == &__lock___libc_recursive_mutex && lock_depth-- > 0);
}
#else
void __malloc_lock(struct _reent *task)
{
    (void)task;
    lock_depth++;
    n_locks++;
}

void __malloc_unlock(struct _reent *task)
{
    (void)task;
    REQUIRE(lock_depth-- > 0);
}
#endif

static int fails_with(int error, void *block)
{
    int matches = !block && errno == error;
    free(block);
    errno = 0;
    return matches;
}

static void test_blocks(void)
{
    char *text = strdup("allocated inside the C library");
    REQUIRE(memowner(text) >= 100 && n_locks > 0);
    char *longer = realloc(text, 3000);
    REQUIRE(longer && strcmp(longer, "allocated inside the C library") == 0);
    REQUIRE(malloc_usable_size(longer) >= 3000 && mallinfo().uordblks >= 3000);
    memset(longer, 1, 3000);
    free(longer);

    char *zeroes = calloc(30, 100);
    for (int i = 0; i < 3000; i++)
        REQUIRE(zeroes[i] == 0);
    free(zeroes);

    /* NOLINTBEGIN(clang-analyzer-optin.portability.UnixAPI,clang-analyzer-unix.Malloc) */
    void *empty = malloc(0);
    REQUIRE(empty && realloc(empty, 0) == NULL);
    /* NOLINTEND(clang-analyzer-optin.portability.UnixAPI,clang-analyzer-unix.Malloc) */
}

static void test_alignment(void)
{
    for (size_t alignment = 4; alignment <= 1024; alignment *= 2) {
        void *blocks[3] = {memalign(alignment, 10), aligned_alloc(alignment, alignment)};
        REQUIRE(posix_memalign(&blocks[2], alignment, 10) == 0);
        for (int i = 0; i < 3; i++) {
            REQUIRE(blocks[i] && (uintptr_t)blocks[i] % alignment == 0);
            free(blocks[i]);
        }
    }
}

static void test_refusals(void)
{
    volatile size_t most = SIZE_MAX, odd = 24;
    REQUIRE(fails_with(ENOMEM, malloc(mallinfo().arena)));
    REQUIRE(fails_with(ENOMEM, malloc(most)));
    REQUIRE(fails_with(ENOMEM, calloc(most / 2 + 2, 2)));
    REQUIRE(fails_with(ENOMEM, memalign(most / 2 + 1, 1)));
    REQUIRE(fails_with(EINVAL, memalign(odd, 1)));

    void *block = malloc(10);
    REQUIRE(posix_memalign(&block, odd, 1) == EINVAL && posix_memalign(&block, 8, most) == ENOMEM);
    REQUIRE(realloc(block, most) == NULL && malloc_usable_size(block) >= 10);
    free(block);
    REQUIRE(malloc_usable_size(NULL) == 0 && malloc_trim(0) == 0);
}

static void on_misuse(const char *message, void *context)
{
    (void)context;
    board_fail(message);
}

int main(void)
{
    memonerror(on_misuse, NULL);
    test_blocks();
    test_alignment();
    test_refusals();
    REQUIRE(mallinfo().uordblks == 0 && mallinfo().ordblks == 1 && lock_depth == 0);
    board_print("the malloc port works on the board\n");
    return 0;
}
