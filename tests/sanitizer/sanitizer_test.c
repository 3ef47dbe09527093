/* Small faulty programs that AddressSanitizer or Valgrind must report, at the faulty access and no
 * sooner, and correct ones on which they must be silent. */
#include "base/sanitizer.h"
#include "fuzz/api_model.h"
#include "support/trees.h"

#include <pthread.h>
#include <stdatomic.h>
#include <unistd.h>

enum { SIZE = 37, HEAP_BYTES = 256 * KIB, EXIT_REPORTED = 42 };

#ifdef MEM_VALGRIND
#define count_errors() VALGRIND_COUNT_ERRORS
#else
#define count_errors() 0 /* AddressSanitizer ends the program at its first */
#endif

static const char *faulty_address;

#ifdef MEM_ASAN
void __asan_on_error(void)
{
    if (faulty_address && __asan_get_report_address() == faulty_address)
        _exit(EXIT_REPORTED);
}
#endif

enum access { READ, WRITE };

/* Ends the test with EXIT_REPORTED if the checker reports this access. */
static void commit_fault(enum access access, char *address)
{
    static volatile char copy;
    ck_assert_int_eq(count_errors(), 0);
    faulty_address = address;
    close(STDERR_FILENO); /* the report is expected */
    atomic_signal_fence(memory_order_seq_cst);
    if (access == WRITE)
        *(volatile char *)address = copy;
    else
        copy = *(volatile char *)address;
    ck_assert_msg(count_errors() == 1, "the access was not reported");
    _exit(EXIT_REPORTED);
}

START_TEST(overrun)
{
    commit_fault(WRITE, alloc_stamped(open_heap(_i, 0, HEAP_BYTES), SIZE, 1) + SIZE);
}
END_TEST

START_TEST(overrun_into_free_memory)
{
    int heap = open_heap_at(new_buffer(HEAP_BYTES) + 1, _i, 0, HEAP_BYTES - 1);
    char *block = alloc_stamped(heap, 48, 1);
    /* A buddy system's first block may be the last bytes of its buffer. */
    if (memowner(block + 48) != heap) {
        char *last = block;
        block = alloc_stamped(heap, 48, 1);
        memfree(last);
    }
    commit_fault(READ, block + 48);
}
END_TEST

START_TEST(overrun_into_what_options_add)
{
    int heap = open_heap(_i, MEM_CHECKED | MEM_TAGGED, HEAP_BYTES);
    char *block = alloc_stamped(heap, SIZE, 1);
    ASSERT_SOUND(heap);
    commit_fault(WRITE, block + SIZE);
}
END_TEST

START_TEST(overrun_after_shrinking)
{
    int heap = open_heap(_i, 0, HEAP_BYTES);
    char *block = memrealloc(heap, alloc_stamped(heap, SIZE, 1), SIZE - 2);
    commit_fault(WRITE, block + SIZE - 2);
}
END_TEST

START_TEST(use_after_free)
{
    char *block = alloc_stamped(open_heap(_i, 0, HEAP_BYTES), SIZE, 1);
    memfree(block);
    commit_fault(READ, block);
}
END_TEST

START_TEST(use_after_free_in_a_checked_heap)
{
    int heap = open_heap(_i, MEM_CHECKED, HEAP_BYTES);
    char *block = alloc_stamped(heap, SIZE, 1);
    memfree(block);
    commit_fault(READ, block + SIZE - 1);
}
END_TEST

START_TEST(use_after_realloc)
{
    int heap = open_heap(_i, 0, HEAP_BYTES);
    char *block = alloc_stamped(heap, SIZE, 1);
    must_alloc(heap, SIZE);
    ck_assert_ptr_ne(memrealloc(heap, block, 6 * SIZE), block);
    commit_fault(READ, block);
}
END_TEST

START_TEST(use_after_reset)
{
    int heap = open_heap(_i, 0, HEAP_BYTES);
    char *block = alloc_stamped(heap, SIZE, 1);
    ck_assert_int_eq(memreset(heap), 0);
    commit_fault(WRITE, block);
}
END_TEST

START_TEST(use_after_reap)
{
    int heap = open_heap(_i, MEM_TAGGED, HEAP_BYTES);
    char *block = alloc_stamped(heap, SIZE, 1);
    ck_assert_int_eq(memreap(heap, 0), 1);
    commit_fault(READ, block);
}
END_TEST

START_TEST(use_after_rewind)
{
    int heap = open_heap(_i, 0, HEAP_BYTES);
    char *kept = alloc_stamped(heap, SIZE, 1);
    long mark = memmark(heap);
    char *block = alloc_stamped(heap, SIZE, 1);
    ck_assert(memrewind(heap, mark) == 0 && has_stamp(kept, SIZE, 1));
    commit_fault(WRITE, block);
}
END_TEST

/* Each of these has a case for a policy from each source. */
static int open_for_case(int index)
{
    return open_growing(open_source(index % N_SOURCES, 4 * MIB), index / N_SOURCES, 0, 2 * MIB);
}

START_TEST(overrun_in_a_later_piece)
{
    int heap = open_for_case(_i);
    alloc_chain(heap, SMALL, 500);
    commit_fault(WRITE, alloc_stamped(heap, SIZE, 1) + SIZE);
}
END_TEST

START_TEST(use_after_its_piece_went_back)
{
    int heap = open_for_case(_i);
    struct chain chain = alloc_chain(heap, SMALL, 500);
    empty_heap(heap, _i / N_SOURCES, chain);
    ck_assert_int_lt(stats_of(heap).capacity, gauge_of(heap, MEM_PEAK_HELD));
    commit_fault(READ, chain.head);
}
END_TEST

START_TEST(use_after_closing_a_growing_heap)
{
    int heap = open_for_case(_i);
    char *block = alloc_stamped(heap, SIZE, 1);
    ck_assert_int_eq(memdestroy(heap), 0);
    commit_fault(READ, block);
}
END_TEST

START_TEST(overrun_of_a_block_that_has_its_own_piece)
{
    enum { LARGE = MIB + SIZE };
    int heap = open_growing(open_source(_i, 8 * MIB), GENERAL, 0, MEM_NO_LIMIT);
    char *block = memrealloc(heap, alloc_stamped(heap, LARGE, 1), 2 * LARGE);
    ck_assert(has_stamp(block, LARGE, 1));
    commit_fault(WRITE, block + 2 * LARGE);
}
END_TEST

/* Returns where the block at *ref was before it moved. */
static char *move_a_block(int kind, void **ref)
{
    int heap = open_heap(kind, 0, HEAP_BYTES);
    char *gap = must_alloc(heap, 4 * SIZE);
    char *before = memalloc_movable(heap, ref, SIZE);
    stamp(before, SIZE, 1);
    memfree(gap);
    ck_assert(memcompact(heap) == 1 && has_stamp(*ref, SIZE, 1));
    return before;
}

START_TEST(use_after_compaction)
{
    void *ref;
    commit_fault(READ, move_a_block(_i, &ref));
}
END_TEST

START_TEST(overrun_after_compaction)
{
    void *ref;
    move_a_block(_i, &ref);
    commit_fault(WRITE, (char *)ref + SIZE);
}
END_TEST

START_TEST(a_moved_block_keeps_its_hidden_trailer)
{
    for (long gap_size = 1; gap_size < 4 * SIZE; gap_size += 16) {
        int heap = open_heap(_i, MEM_CHECKED | MEM_TAGGED, HEAP_BYTES);
        char *gap = must_alloc(heap, gap_size);
        void *ref;
        stamp(memalloc_movable(heap, &ref, SIZE), SIZE, 1);
        memfree(gap);
        ck_assert(memcompact(heap) == 1 && has_stamp(ref, SIZE, 1));
        ASSERT_SOUND(heap);
        ck_assert_int_eq(memreap(heap, 0), 1);
    }
    ck_assert_int_eq(count_errors(), 0);
}
END_TEST

START_TEST(memsize_opens_the_whole_block)
{
    char *block = must_alloc(open_heap(_i, 0, HEAP_BYTES), SIZE);
    stamp(block, memsize(block), 1);
    ck_assert_int_eq(count_errors(), 0);
}
END_TEST

#ifdef MEM_VALGRIND
static bool has_value(const char *byte)
{
    char undefined_bits = 0;
    ck_assert_int_eq(VALGRIND_GET_VBITS(byte, &undefined_bits, 1), 1);
    return undefined_bits == 0;
}

START_TEST(only_written_bytes_have_a_value)
{
    int heap = open_heap(_i, 0, HEAP_BYTES);
    memfree(alloc_stamped(heap, SIZE, 1));
    char *block = must_alloc(heap, SIZE);
    ck_assert(!has_value(block) && has_value(memcalloc(heap, 1, SIZE)));
    block[0] = 1;
    block = memrealloc(heap, block, 6 * SIZE);
    ck_assert(has_value(block) && !has_value(block + 1) && !has_value(block + 6 * SIZE - 1));
}
END_TEST

static unsigned long count_lost_blocks(void)
{
    unsigned long lost, dubious, reachable, suppressed;
    VALGRIND_DO_QUICK_LEAK_CHECK;
    VALGRIND_COUNT_LEAK_BLOCKS(lost, dubious, reachable, suppressed);
    (void)dubious, (void)reachable, (void)suppressed;
    return lost;
}

/* In a thread, so that no register or stack frame is left with a pointer. */
static void *lose_two_blocks(void *handle)
{
    static void *volatile kept;
    int heap = *(int *)handle;
    must_alloc(heap, SIZE);
    memrealloc(heap, must_alloc(heap, SIZE), 6 * SIZE);
    memfree(must_alloc(heap, SIZE));
    kept = must_alloc(heap, SIZE);
    (void)kept;
    return NULL;
}

static void assert_two_leaks_until_closed(int heap)
{
    unsigned long n_before = count_lost_blocks();
    pthread_t thread;
    ck_assert(pthread_create(&thread, NULL, lose_two_blocks, &heap) == 0);
    pthread_join(thread, NULL);
    ck_assert_uint_eq(count_lost_blocks() - n_before, 2);
    ck_assert_int_eq(memdestroy(heap), 0);
    ck_assert_uint_eq(count_lost_blocks(), n_before);
    ck_assert_int_eq(count_errors(), 0);
}

START_TEST(leaks_are_found)
{
    assert_two_leaks_until_closed(open_heap(_i, 0, HEAP_BYTES));
}
END_TEST

START_TEST(leaks_are_found_in_heaps_inside_others)
{
    int parent = meminit_from(MEM_OS, MEM_NO_LIMIT, MEM_GENERAL, 0, NULL);
    assert_two_leaks_until_closed(meminit_from(parent, HEAP_BYTES, MEM_GENERAL, 0, NULL));
    char *buffer = must_alloc(parent, HEAP_BYTES);
    assert_two_leaks_until_closed(open_heap_at(buffer, TLSF, MEM_CHECKED, HEAP_BYTES));
    memfree(buffer);
    ck_assert_int_eq(count_errors(), 0);
}
END_TEST

__attribute__((noinline)) static char *make_the_block(int heap)
{
    char *volatile block = memalloc(heap, SIZE);
    return block;
}

__attribute__((noinline)) static void drop_the_block(char *volatile *block)
{
    memfree(*block);
    *block += 1;
}

START_TEST(a_report_says_where_the_block_was_allocated_and_freed)
{
    char *volatile block = make_the_block(meminit(HEAP_BYTES, MEM_GENERAL, 0, NULL));
    drop_the_block(&block);
    commit_fault(READ, block); /* sanitizer.mk looks for both functions in the log */
}
END_TEST
#endif

START_TEST(a_buffer_heap_is_correct_memory_again)
{
    char *buffer = new_buffer(HEAP_BYTES);
    int heap = open_heap_at(buffer, _i, 0, HEAP_BYTES);
    warm_cache(&heap);
    ck_assert_int_eq(memdestroy(heap), 0);
    stamp(buffer, HEAP_BYTES, 1);
    ck_assert_int_eq(count_errors(), 0);
}
END_TEST

START_TEST(correct_programs_are_silent)
{
    uint8_t program[40000];
    uint64_t seed = 1;
    for (int i = 0; i < COUNT_OF(program); i++)
        program[i] = random_below(&seed, UINT8_MAX + 1);
    ck_assert_int_gt(run_model(program, sizeof program), 1000);
    ck_assert_int_eq(count_errors(), 0);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("watch");
    TCase *tests = add_reporting_case(suite);
    tcase_add_loop_exit_test(tests, overrun, EXIT_REPORTED, 0, N_KINDS);
    tcase_add_loop_exit_test(tests, overrun_into_free_memory, EXIT_REPORTED, 0, N_KINDS);
    tcase_add_loop_exit_test(tests, overrun_into_what_options_add, EXIT_REPORTED, 0, N_FREEING);
    tcase_add_loop_exit_test(tests, overrun_after_shrinking, EXIT_REPORTED, 0, N_KINDS);
    tcase_add_loop_exit_test(tests, use_after_free, EXIT_REPORTED, 0, N_FREEING);
    tcase_add_loop_exit_test(tests, use_after_free_in_a_checked_heap, EXIT_REPORTED, 0, N_FREEING);
    tcase_add_loop_exit_test(tests, use_after_realloc, EXIT_REPORTED, 0, N_FREEING);
    tcase_add_loop_exit_test(tests, use_after_reset, EXIT_REPORTED, 0, N_KINDS);
    tcase_add_loop_exit_test(tests, use_after_reap, EXIT_REPORTED, 0, N_FREEING);
    tcase_add_loop_exit_test(tests, use_after_rewind, EXIT_REPORTED, BUMP, N_KINDS);
    tcase_add_loop_exit_test(tests, use_after_compaction, EXIT_REPORTED, 0, N_FITS);
    tcase_add_loop_exit_test(tests, overrun_after_compaction, EXIT_REPORTED, 0, N_FITS);
    enum { FIRST_CASE = SLAB * N_SOURCES, N_CASES = N_KINDS * N_SOURCES };
    tcase_add_loop_exit_test(tests, overrun_in_a_later_piece, EXIT_REPORTED, FIRST_CASE, N_CASES);
    tcase_add_loop_exit_test(tests, use_after_its_piece_went_back, EXIT_REPORTED, FIRST_CASE,
                             N_CASES);
    tcase_add_loop_exit_test(tests, use_after_closing_a_growing_heap, EXIT_REPORTED, FIRST_CASE,
                             N_CASES);
    tcase_add_loop_exit_test(tests, overrun_of_a_block_that_has_its_own_piece, EXIT_REPORTED, 0,
                             N_SOURCES);
    add_for_freeing(tests, memsize_opens_the_whole_block);
    add_for_fits(tests, a_moved_block_keeps_its_hidden_trailer);
#ifdef MEM_VALGRIND
    add_for_all(tests, only_written_bytes_have_a_value);
    add_for_freeing(tests, leaks_are_found);
    tcase_add_test(tests, leaks_are_found_in_heaps_inside_others);
    tcase_add_exit_test(tests, a_report_says_where_the_block_was_allocated_and_freed,
                        EXIT_REPORTED);
#endif
    add_for_all(tests, a_buffer_heap_is_correct_memory_again);
    tcase_add_test(tests, correct_programs_are_silent);
    return suite;
}
