/* Looking inside: memstats, memwalk, memdump and memtrim. */
#include "support/heaps.h"

#include <unistd.h>

START_TEST(a_new_heap_is_all_free)
{
    int heap = open_heap(_i, 0, 64 * KIB);
    struct mem_stats stats = stats_of(heap);
    ck_assert_int_eq(stats.capacity, 64 * KIB);
    ck_assert_int_ge(stats.free_bytes, 63 * KIB);
    ck_assert_int_eq(stats.used_bytes + stats.used_blocks, 0);
    ck_assert_int_eq(stats.peak_used_bytes + stats.failed_requests, 0);
    ASSERT_SOUND(heap);
    ck_assert_int_gt(stats_of(open_heap_at(new_buffer(4096), _i, 0, 4096)).overhead_bytes, 0);
}
END_TEST

static void churn_and_compare(int heap)
{
    void *blocks[150] = {0};
    long used_bytes = 0;
    long used_blocks = 0;
    long peak = 0;
    uint64_t seed = 1;
    for (int step = 0; step < 1500; step++) {
        void **slot = &blocks[random_below(&seed, COUNT_OF(blocks))];
        if (*slot)
            used_bytes -= memsize(*slot), used_blocks--;
        memfree(*slot);
        *slot = memalloc(heap, 1 + random_below(&seed, 256));
        if (*slot)
            used_bytes += memsize(*slot), used_blocks++;
        peak = used_bytes > peak ? used_bytes : peak;
        if (step % 23 != 0)
            continue;
        struct mem_stats stats = stats_of(heap);
        REQUIRE(stats.used_bytes == used_bytes && stats.used_blocks == used_blocks);
        REQUIRE(stats.peak_used_bytes >= peak);
        ASSERT_SOUND(heap);
        assert_largest_exact(heap);
    }
}

START_TEST(figures_are_exact_and_agree_with_the_walk)
{
    static const unsigned options[] = {0, MEM_UNSHARED, MEM_CHECKED, MEM_TAGGED};
    for (int i = 0; i < COUNT_OF(options); i++) {
        churn_and_compare(open_heap(_i, options[i], 16 * KIB));
        churn_and_compare(open_heap(_i, options[i], MIB));
        churn_and_compare(open_heap_at(new_buffer(20011) + 3, _i, options[i], 20008));
    }
}
END_TEST

enum { MAPPED_SIZE = 20008, UNSEEN = 0, IN_HOLE, IN_BLOCK, N_STATES };

struct byte_map {
    char *buffer;
    char states[MAPPED_SIZE];
};

static int paint(const struct mem_block *block, void *context)
{
    struct byte_map *map = context;
    REQUIRE(lies_in(block->address, block->size, map->buffer, MAPPED_SIZE));
    char *states = map->states + ((char *)block->address - map->buffer);
    REQUIRE(is_zero(states, block->size));
    memset(states, block->used ? IN_BLOCK : IN_HOLE, block->size);
    return 0;
}

/* The three figures add up by construction, so each is counted here byte by byte. */
START_TEST(every_byte_of_a_buffer_is_used_free_or_overhead)
{
    static const unsigned options[] = {0, MEM_CHECKED, MEM_TAGGED};
    for (int i = 0; i < (_i == BUMP ? 1 : COUNT_OF(options)); i++) {
        struct byte_map map = {.buffer = new_buffer(MAPPED_SIZE + 3) + 3};
        int heap = open_heap_at(map.buffer, _i, options[i], MAPPED_SIZE / 2);
        REQUIRE(memextend(heap, map.buffer + MAPPED_SIZE / 2, MAPPED_SIZE / 2) == 0);
        for (long size = 1; size < 200; size += 3) {
            void *block = memalloc(heap, size);
            if (size % 4 == 0)
                memfree(block);
        }
        REQUIRE(memwalk(heap, paint, &map) == 0);
        long n_bytes[N_STATES] = {0};
        for (int at = 0; at < MAPPED_SIZE; at++)
            n_bytes[(int)map.states[at]]++;
        struct mem_stats stats = stats_of(heap);
        ck_assert_int_eq(stats.capacity, MAPPED_SIZE);
        ck_assert_int_eq(stats.used_bytes, n_bytes[IN_BLOCK]);
        ck_assert_int_eq(stats.free_bytes, n_bytes[IN_HOLE]);
        ck_assert_int_eq(stats.overhead_bytes, n_bytes[UNSEEN]);
    }
}
END_TEST

START_TEST(largest_free_can_be_had_until_nothing_is_left)
{
    int heap = open_heap(_i, 0, 16 * KIB);
    ck_assert_int_eq(memextend(heap, new_buffer(5001), 5001), 0);
    must_alloc(heap, 1);
    for (long largest; (largest = stats_of(heap).largest_free) > 0;) {
        REQUIRE(memalloc(heap, largest + 1) == NULL);
        must_alloc(heap, largest);
    }
    ASSERT_FULL(memalloc(heap, 1));
    ASSERT_SOUND(heap);
}
END_TEST

START_TEST(the_peak_stays_and_failures_are_counted)
{
    int heap = open_heap(_i, 0, 64 * KIB);
    struct chain blocks = fill_heap(heap, 64);
    free_chain(blocks);
    ASSERT_FULL(memalloc(heap, MIB));
    ASSERT_FULL(memalloc(heap, LONG_MAX));
    ASSERT_FULL(memcalloc(heap, LONG_MAX, 2));
    struct mem_stats stats = stats_of(heap);
    ck_assert_int_ge(stats.peak_used_bytes, blocks.length * 64);
    ck_assert_int_eq(stats.used_bytes, 0);
    ck_assert_int_eq(stats.failed_requests, 4);
}
END_TEST

START_TEST(the_walk_shows_each_block_in_address_order)
{
    int heap = open_heap(_i, 0, 8 * KIB);
    struct chain chain = alloc_chain(heap, 200, 10);
    free_first(&chain);
    const struct layout *layout = layout_of(heap);
    long n_found = 0;
    const char *end = layout->blocks[0].address;
    for (const struct mem_block *at = layout->blocks; at < layout->blocks + layout->length; at++) {
        REQUIRE((char *)at->address >= end && at->size > 0 && at->tag == 0);
        end = (char *)at->address + at->size;
        for (void **block = chain.head; block; block = *block)
            n_found += at->used && at->address == block && at->size == memsize(block);
    }
    ck_assert_int_eq(n_found, chain.length);
}
END_TEST

static int stop_at_zero(const struct mem_block *block, void *countdown)
{
    (void)block;
    return --*(int *)countdown == 0 ? -42 : 0;
}

START_TEST(a_visitor_ends_the_walk)
{
    int heap = open_heap(_i, 0, 4096);
    ck_assert_int_eq(memextend(heap, NULL, 4096), 0);
    struct chain chain = alloc_chain(heap, 200, 5);
    free_first(&chain);
    for (int n_visits = layout_of(heap)->length; n_visits > 0; n_visits--) {
        int countdown = n_visits;
        REQUIRE(memwalk(heap, stop_at_zero, &countdown) == -42 && countdown == 0);
    }
    must_alloc(heap, 16);
}
END_TEST

static int copy_into(const struct mem_block *block, void *heap)
{
    memfree(must_alloc(*(int *)heap, block->size));
    return memdestroy(open_heap(TLSF, 0, 4096));
}

START_TEST(a_visitor_may_use_other_heaps)
{
    int heap = open_heap(_i, 0, 4096);
    int other = open_heap(GENERAL, 0, MIB);
    must_alloc(heap, 100);
    ck_assert_int_eq(memwalk(heap, copy_into, &other), 0);
}
END_TEST

START_TEST(a_free_list_hole_is_the_largest_block_it_could_serve)
{
    static const unsigned options[] = {0, MEM_TAGGED};
    for (int i = 0; i < COUNT_OF(options); i++) {
        int heap = open_heap(_i, options[i], 1024);
        must_alloc(heap, 40);
        struct mem_block hole = layout_of(heap)->blocks[1];
        ASSERT_FULL(memalloc(heap, hole.size + 1));
        ck_assert_ptr_eq(memalloc(heap, hole.size), hole.address);
    }
}
END_TEST

START_TEST(missing_arguments_are_misuse)
{
    int heap = open_heap(TLSF, 0, 4096);
    ASSERT_MISUSE(memstats(heap, NULL));
    ASSERT_MISUSE(memwalk(heap, NULL, NULL));
    ASSERT_MISUSE(memdump(heap, NULL));
}
END_TEST

static const char *dump_of(int heap)
{
    static char text[32 * KIB];
    FILE *out = fmemopen(text, sizeof text, "w");
    ck_assert_int_eq(memdump(heap, out), 0);
    ck_assert_int_eq(fclose(out), 0);
    return text;
}

START_TEST(the_dump_gives_offsets_in_the_arena)
{
    int heap = open_heap_at(new_buffer(4096) + 1, FIRST_FIT, 0, 4095);
    char *first = must_alloc(heap, 256);
    must_alloc(heap, 48);
    memfree(first);
    ck_assert_ptr_nonnull(
        strstr(dump_of(heap), "\n[+0 | 256 bytes | free]\n[+256 | 48 bytes | used]\n[+304 | "));
}
END_TEST

START_TEST(the_dump_has_totals_and_then_the_walk)
{
    int heap = open_heap(_i, 0, 8192);
    alloc_chain(heap, 200, 3);
    const char *text = dump_of(heap);
    const char *capacity = strstr(text, "8192");
    text = strstr(text, "[+");
    ck_assert(capacity && text && capacity < text);
    const struct layout *layout = layout_of(heap);
    for (const struct mem_block *at = layout->blocks; at < layout->blocks + layout->length; at++) {
        char line[80];
        int length = snprintf(line, sizeof line, "[+%td | %ld bytes | %s]\n",
                              (char *)at->address - (char *)layout->blocks[0].address, at->size,
                              at->used ? "used" : "free");
        REQUIRE(strncmp(text, line, length) == 0);
        text += length;
    }
    ck_assert_str_eq(text, "");
}
END_TEST

START_TEST(the_dump_covers_every_region)
{
    int heap = open_heap(BEST_FIT, 0, 1024);
    ck_assert_int_eq(memextend(heap, NULL, 2048), 0);
    const char *first = strstr(dump_of(heap), "[+0 | 1024 bytes | free]");
    ck_assert(first && strstr(first, "[+0 | 2048 bytes | free]"));
}
END_TEST

START_TEST(a_dump_that_cannot_be_written_fails)
{
    int heap = open_heap(TLSF, 0, 4096);
    FILE *full = fopen("/dev/full", "w");
    ck_assert(full && setvbuf(full, NULL, _IONBF, 0) == 0);
    REQUIRE(memdump(heap, full) == -1 && errno == ENOSPC);
    fclose(full);
    must_alloc(heap, 16);
}
END_TEST

START_TEST(trim_returns_free_pages_and_keeps_blocks)
{
    enum { SIZE = 4 * MIB };
    int heap = open_heap(_i, 0, SIZE);
    char *base = base_of(heap);
    char *kept = alloc_stamped(heap, 256, 1);
    long mark = _i == BUMP ? memmark(heap) : 0;
    struct chain blocks = fill_heap(heap, 256);
    ck_assert_int_eq(memtrim(heap), 0);
    free_chain(blocks);
    if (_i == BUMP)
        ck_assert_int_eq(memrewind(heap, mark), 0);

    long trimmed = memtrim(heap);
    ck_assert_int_eq(trimmed % sysconf(_SC_PAGESIZE), 0);
    ck_assert_int_ge(trimmed, SIZE / 2);
    ck_assert_int_le(trimmed, SIZE - 256);
    ck_assert_int_le(resident_bytes(base, SIZE), SIZE - trimmed);
    ck_assert(has_stamp(kept, 256, 1));
    ASSERT_SOUND(heap);
    ck_assert_int_eq(fill_heap(heap, 256).length, blocks.length);
}
END_TEST

START_TEST(trim_leaves_a_callers_buffer_alone)
{
    char *buffer = new_buffer(MIB);
    int heap = open_heap_at(buffer, _i, 0, MIB);
    ck_assert_int_eq(memtrim(heap), 0);
    ck_assert_int_eq(memextend(heap, NULL, MIB), 0);
    long trimmed = memtrim(heap);
    ck_assert(trimmed > 0 && trimmed <= MIB);
    ck_assert_int_eq(resident_bytes(buffer, MIB), MIB);
}
END_TEST

START_TEST(the_dump_shows_tags)
{
    int heap = open_heap(_i, MEM_TAGGED, 4096);
    ck_assert_ptr_nonnull(memalloc_tagged(heap, 40, 1234));
    ck_assert_ptr_nonnull(strstr(dump_of(heap), "| used] tag 1234\n"));
}
END_TEST

static void *dump_while_cancelled(void *handle)
{
    int state;
    FILE *out = fopen("/dev/null", "w");
    REQUIRE(out != NULL);
    pthread_cancel(pthread_self());
    int result = memdump(*(int *)handle, out);
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
    return result == 0 && fclose(out) == 0 ? handle : NULL;
}

START_TEST(a_cancelled_dump_does_not_leave_the_heap_locked)
{
    int heap = open_heap(TLSF, 0, MIB);
    alloc_chain(heap, 16, 2000);
    pthread_t thread;
    void *result;
    ck_assert_int_eq(pthread_create(&thread, NULL, dump_while_cancelled, &heap), 0);
    ck_assert_int_eq(pthread_join(thread, &result), 0);
    ck_assert_ptr_eq(result, &heap);
    ASSERT_SOUND(heap);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("stats");
    TCase *tests = add_reporting_case(suite);
    TCase *unthreaded = add_unthreaded_case(suite);
    add_for_all(tests, a_new_heap_is_all_free);
    add_for_freeing(unthreaded, figures_are_exact_and_agree_with_the_walk);
    add_for_all(tests, every_byte_of_a_buffer_is_used_free_or_overhead);
    add_for_all(tests, largest_free_can_be_had_until_nothing_is_left);
    add_for_freeing(tests, the_peak_stays_and_failures_are_counted);
    add_for_freeing(tests, the_walk_shows_each_block_in_address_order);
    add_for_all(tests, a_visitor_ends_the_walk);
    add_for_all(tests, a_visitor_may_use_other_heaps);
    add_for_fits(tests, a_free_list_hole_is_the_largest_block_it_could_serve);
    tcase_add_test(tests, missing_arguments_are_misuse);
    tcase_add_test(tests, the_dump_gives_offsets_in_the_arena);
    add_for_all(tests, the_dump_has_totals_and_then_the_walk);
    tcase_add_test(tests, the_dump_covers_every_region);
    tcase_add_test(tests, a_dump_that_cannot_be_written_fails);
    add_for_all(tests, trim_returns_free_pages_and_keeps_blocks);
    add_for_all(tests, trim_leaves_a_callers_buffer_alone);
    add_for_freeing(tests, the_dump_shows_tags);
    tcase_add_test(tests, a_cancelled_dump_does_not_leave_the_heap_locked);
    return suite;
}
