/* What the tests of the public interface share. Each helper asserts that its calls succeed. */
#ifndef TESTS_HEAPS_H
#define TESTS_HEAPS_H

#include "support/audit.h"
#include "support/kinds.h"
#include "support/reports.h"
#include "support/workers.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>

/* These run a test once for each policy of a family, with the policy in `_i`. */
#define add_for_all(tests, test)     tcase_add_loop_test(tests, test, 0, N_KINDS)
#define add_for_freeing(tests, test) tcase_add_loop_test(tests, test, 0, N_FREEING)
#define add_for_fits(tests, test)    tcase_add_loop_test(tests, test, 0, N_FITS)
#define add_for_caching(tests, test) tcase_add_loop_test(tests, test, SLAB, GENERAL + 1)

/* For loops and threads: unlike ck_assert, it takes no lock and writes nothing when it holds. */
#define REQUIRE(condition)                                                                         \
    do {                                                                                           \
        if (!(condition)) {                                                                        \
            ck_abort_msg("%s does not hold. %s", #condition, report_text());                       \
            abort();                                                                               \
        }                                                                                          \
    } while (0)

#define ASSERT_SOUND(heap)                                                                         \
    do {                                                                                           \
        const char *unsound = audit_heap(heap);                                                    \
        if (unsound)                                                                               \
            ck_abort_msg("%s. %s", unsound, report_text());                                        \
    } while (0)

/* Heaps with default parameters. */
int open_heap(int kind, unsigned options, long n_bytes);
int open_heap_at(void *buffer, int kind, unsigned options, long n_bytes);

/* Closes a heap, and opens one of `kind` under the same handle. No other may be open. */
void reopen_heap(int heap, int kind, long n_bytes);

/* A heap that can serve blocks large enough to be buffers, up to HOST_BLOCK bytes. */
enum { HOST_BLOCK = 32 * KIB };
int open_host(int kind, unsigned options);

/* Page-aligned memory full of junk, between two pages that fault. */
char *new_buffer(long n_bytes);

char *must_alloc(int heap, long n_bytes);
char *alloc_stamped(int heap, long n_bytes, unsigned seed);
struct mem_stats stats_of(int heap);

/* Asserts that the heap is sound, has no live block, and serves `largest_free` as when it was new.
 */
void assert_as_new(int heap, long largest_free);

/* Asserts that largest_free can be had and one byte more cannot. Frees what it got. */
void assert_largest_exact(int heap);

/* Blocks of one size, linked through their first bytes. */
struct chain {
    void *head;
    long length;
};

/* Allocates until the heap is full. */
struct chain fill_heap(int heap, long block_size);
struct chain alloc_chain(int heap, long block_size, long length);
void free_first(struct chain *chain);
void free_chain(struct chain chain);

/* A job for a worker: leaves blocks of several sizes in its cache for the heap at `handle`.
 * It fails if the heap is one that threads may cache, and the thread gets no cache. */
void warm_cache(void *handle);

/* What memwalk shows, up to LAYOUT_BLOCKS of it. `shape` has a 'u' for a block, an 'f' for a hole.
 */
enum { LAYOUT_BLOCKS = 256 };
struct layout {
    int length;
    struct mem_block blocks[LAYOUT_BLOCKS];
    char shape[LAYOUT_BLOCKS + 1];
};

/* The result lasts until the next call. */
const struct layout *layout_of(int heap);

/* The address of the heap's first block or hole. */
char *base_of(int heap);

/* Flips bits in a byte, as a faulty program would, out of AddressSanitizer's sight. */
void flip_bits(void *address, unsigned char bits);

/* How many bytes of the whole OS pages in a range are in RAM. */
long resident_bytes(const void *start, long n_bytes);

#endif
