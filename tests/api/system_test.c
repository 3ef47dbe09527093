/* Systems that refuse memory, limit the address space or have larger pages. */
#include "api/fake_os.h"
#include "support/traffic.h"
#include "support/trees.h"

#include <sys/resource.h>
#include <unistd.h>

/* A refusal is ENOMEM and one report, and success is silent. */
static bool has_worked(int result)
{
    REQUIRE(result >= 0 || errno == ENOMEM);
    REQUIRE(take_reports() == (result < 0));
    return result >= 0;
}

static void use_thoroughly(int heap)
{
    long first_largest = stats_of(heap).largest_free;
    struct traffic traffic = {{heap}, 1, .n_steps = 100, .largest = 100};
    make_traffic(0, &traffic);
    run_threads(2, make_traffic, &traffic);
    end_traffic(&traffic);
    REQUIRE(traffic.n_failures == 0);
    ASSERT_SOUND(heap);
    REQUIRE(memreset(heap) == 0);
    assert_as_new(heap, first_largest);
}

/* Some mappings are made once in a process, so each point of refusal needs a process of its own. */
enum { N_POINTS = 12, N_REFUSAL_CASES = N_POINTS * N_KINDS };

START_TEST(mmap_is_refused_at_each_point)
{
    unsigned flags = kind_flags[_i % N_KINDS];
    int point = _i / N_KINDS;
    char *buffer = new_buffer(MIB);
    fake_os.maps_left = point;

    int heap = meminit(MIB, flags, 0, NULL);
    if (has_worked(heap)) {
        bool extended = has_worked(memextend(heap, NULL, MIB));
        ck_assert_int_eq(stats_of(heap).capacity, extended ? 2 * MIB : MIB);
        use_thoroughly(heap);
        ck_assert_int_eq(memdestroy(heap), 0);
    }
    heap = meminit_at(buffer, MIB, flags, 0, NULL);
    if (has_worked(heap))
        use_thoroughly(heap);
    ck_assert_msg(point < N_POINTS - 1 || fake_os.n_refusals == 0, "N_POINTS is too small");

    fake_os.maps_left = -1;
    use_thoroughly(open_heap(_i % N_KINDS, 0, MIB));
}
END_TEST

START_TEST(a_heap_in_a_buffer_needs_no_mapping)
{
    char *buffer = new_buffer(MIB);
    fake_os.maps_left = 0;
    int heap = open_heap_at(buffer, _i, 0, MIB / 2);
    ck_assert_int_eq(memextend(heap, buffer + MIB / 2, MIB / 2), 0);
    use_thoroughly(heap);
}
END_TEST

START_TEST(closed_and_refused_heaps_return_their_memory)
{
    enum { SIZE = 16 * MIB };
    for (int round = 0; round < 40; round++) {
        fake_os.maps_left = round % 4 ? -1 : round / 4;
        int heap = meminit(SIZE, kind_flags[_i], 0, NULL);
        if (!has_worked(heap))
            continue;
        has_worked(memextend(heap, NULL, SIZE));
        free_chain(alloc_chain(heap, 64, 2000)); /* earns a cache, if the OS gives its pages */
        long mapped_bytes = fake_os.mapped_bytes;
        long capacity = stats_of(heap).capacity;
        REQUIRE(memdestroy(heap) == 0 && fake_os.mapped_bytes <= mapped_bytes - capacity);
    }
    ck_assert_int_lt(fake_os.mapped_bytes, SIZE);
}
END_TEST

START_TEST(a_full_table_leaks_no_mapping)
{
    for (int i = 0; i < N_HANDLES; i++)
        open_heap(BUMP, 0, 512);
    long mapped_bytes = fake_os.mapped_bytes;
    ASSERT_REFUSED(meminit(64 * MIB, MEM_GENERAL, 0, NULL), EMFILE);
    ck_assert_int_lt(fake_os.mapped_bytes, mapped_bytes + 64 * MIB);
}
END_TEST

START_TEST(madvise_is_refused)
{
    fake_os.refuses_madvise = true;
    int heap = open_heap(_i, 0, 64 * MIB);
    use_thoroughly(heap);
    ck_assert_int_eq(memtrim(heap), 0);
    long size = _i == SLAB ? 256 : 256 * KIB;
    memfree(alloc_stamped(heap, size, 1));
    ck_assert(is_zero(memcalloc(heap, 1, size), size));
    ASSERT_SOUND(heap);
}
END_TEST

START_TEST(pages_are_16_or_64_kib)
{
    enum { SIZE = 512 * KIB, EXTRA = 70000, KEPT_EVERY = 700 };
    int kind = _i % N_KINDS;
    fake_os.page_size = _i < N_KINDS ? 16 * KIB : 64 * KIB;
    if (fake_os.page_size < getpagesize())
        return;
    int tiny = open_heap(kind, 0, 512);
    char *neighbour = alloc_stamped(tiny, 16, 1);
    int heap = open_heap(kind, 0, SIZE);
    ck_assert_int_eq(memextend(heap, NULL, EXTRA), 0);
    use_thoroughly(heap);

    char *kept[(SIZE + EXTRA) / 256 / KEPT_EVERY + 1];
    int n_kept = 0;
    for (struct chain all = fill_heap(heap, 256); all.head;) {
        if (all.length % KEPT_EVERY != 1) {
            free_first(&all);
            continue;
        }
        kept[n_kept] = all.head;
        all = (struct chain){*(void **)all.head, all.length - 1};
        stamp(kept[n_kept++], 256, 2);
    }
    long trimmed = memtrim(heap);
    ck_assert(trimmed % fake_os.page_size == 0 && (trimmed > 0 || kind == BUMP));
    for (int i = 0; i < n_kept; i++)
        REQUIRE(has_stamp(kept[i], 256, 2));
    ASSERT_SOUND(heap);
    ck_assert_int_eq(memtrim(tiny), 0);
    ck_assert_int_eq(memdestroy(heap), 0);
    ck_assert(has_stamp(neighbour, 16, 1));
}
END_TEST

START_TEST(trees_grow_and_shrink_by_such_pages)
{
    int kind = _i % N_KINDS;
    fake_os.page_size = _i < N_KINDS ? 16 * KIB : 64 * KIB;
    if (fake_os.page_size < getpagesize())
        return;
    for (int source = FROM_OS; source <= FROM_FIXED; source++) {
        int parent = open_source(source, 8 * MIB), heap = open_growing(parent, kind, 0, MIB);
        char *neighbour = alloc_stamped(open_growing(parent, TLSF, 0, MIB), SMALL, 1);
        char *kept = alloc_stamped(heap, SMALL, 2);
        ck_assert_int_eq(memkeep(heap, 0), 0);
        if (kind != SLAB)
            memfree(memrealloc(heap, alloc_stamped(heap, 200 * KIB, 3), 300 * KIB));
        struct chain all = fill_heap(heap, SMALL);
        ck_assert(all.length > 0 && gauge_of(heap, MEM_PEAK_HELD) <= MIB);
        free_chain(all);
        ck_assert(memtrim(heap) % fake_os.page_size == 0 && has_stamp(kept, SMALL, 2));
        ASSERT_SOUND(heap);
        ck_assert(memdestroy(heap) == 0 && has_stamp(neighbour, SMALL, 1));
    }
}
END_TEST

START_TEST(mmap_is_refused_at_each_point_of_a_trees_growth)
{
    fake_os.maps_left = _i;
    int root = meminit_from(MEM_OS, MEM_NO_LIMIT, MEM_GENERAL, 0, NULL), child = -1;
    for (int i = 0; i < 100 && (i > 0 || has_worked(root)); i++) {
        child = meminit_from(root, MEM_NO_LIMIT, kind_flags[i % N_KINDS], 0, NULL);
        if (has_worked(child))
            REQUIRE(alloc_chain(child, SMALL, 100).length == 100 || errno == ENOMEM);
    }
    fake_os.maps_left = -1;
    if (root < 0)
        root = open_growing(MEM_OS, GENERAL, 0, MEM_NO_LIMIT);
    must_alloc(child < 0 ? root : child, MIB);
    ASSERT_SOUND(root);
    ck_assert_int_eq(memdestroy(root), 0);
}
END_TEST

/* What a sanitizer or an emulator has reserved before the program starts. */
static rlim_t foreign_address_space(void)
{
    char line[100] = "";
    FILE *statm = fopen("/proc/self/statm", "r");
    ck_assert(statm && fgets(line, sizeof line, statm) && fclose(statm) == 0);
    rlim_t in_use = (rlim_t)strtoull(line, NULL, 10) * getpagesize();
    return in_use > (rlim_t)KIB * MIB ? in_use : 0;
}

START_TEST(heaps_fit_under_a_limit_on_address_space)
{
    struct rlimit limit;
    ck_assert_int_eq(getrlimit(RLIMIT_AS, &limit), 0);
    rlim_t wanted = limit.rlim_cur = foreign_address_space() + 64 * MIB;
    ck_assert_int_eq(setrlimit(RLIMIT_AS, &limit), 0);
    for (int kind = 0; kind < N_KINDS; kind++) {
        int heap = open_heap(kind, 0, MIB);
        warm_cache(&heap);
        ASSERT_SOUND(heap);
    }
    ck_assert_int_lt(fake_os.mapped_bytes, 32 * MIB);
    ck_assert_int_eq(getrlimit(RLIMIT_AS, &limit), 0);
    if (limit.rlim_cur == wanted) /* qemu ignores the limit */
        ASSERT_REFUSED(meminit(256 * MIB, MEM_GENERAL, 0, NULL), ENOMEM);
}
END_TEST

START_TEST(the_list_of_regions_grows_unless_mmap_is_refused)
{
    enum { N_HEAPS = 80, REGIONS_EACH = 16, N_REGIONS = N_HEAPS * REGIONS_EACH, SIZE = 4 * KIB };
    char *buffers = new_buffer((long)N_REGIONS * SIZE);
    int heaps[N_HEAPS];
    int n_refused = 0;
    for (long i = 0; i < N_HEAPS; i++)
        heaps[i] = open_heap_at(buffers + i * SIZE, _i, 0, SIZE);
    for (long i = N_HEAPS; i < N_REGIONS; i++) {
        fake_os.maps_left = 0;
        if (has_worked(memextend(heaps[i % N_HEAPS], buffers + i * SIZE, SIZE)))
            continue;
        n_refused++;
        REQUIRE(memowner(buffers + i * SIZE) == -1);
        fake_os.maps_left = -1;
        REQUIRE(memextend(heaps[i % N_HEAPS], buffers + i * SIZE, SIZE) == 0);
    }
    ck_assert_int_gt(n_refused, 0);
    for (long i = 0; i < N_REGIONS; i++)
        REQUIRE(memowner(buffers + i * SIZE + SIZE / 2) == heaps[i % N_HEAPS]);
    ASSERT_SOUND(heaps[0]);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("system");
    TCase *tests = add_reporting_case(suite);
    tcase_add_loop_test(tests, mmap_is_refused_at_each_point, 0, N_REFUSAL_CASES);
    add_for_all(tests, a_heap_in_a_buffer_needs_no_mapping);
    add_for_all(tests, closed_and_refused_heaps_return_their_memory);
    tcase_add_test(tests, a_full_table_leaks_no_mapping);
    add_for_all(tests, madvise_is_refused);
    tcase_add_loop_test(tests, pages_are_16_or_64_kib, 0, 2 * N_KINDS);
    tcase_add_loop_test(tests, trees_grow_and_shrink_by_such_pages, 0, 2 * N_KINDS);
    tcase_add_loop_test(tests, mmap_is_refused_at_each_point_of_a_trees_growth, 0, N_POINTS);
    tcase_add_test(tests, heaps_fit_under_a_limit_on_address_space);
    add_for_all(tests, the_list_of_regions_grows_unless_mmap_is_refused);
    return suite;
}
