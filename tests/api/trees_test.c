/* Parents and children: whose limit counts, whose handler runs, and what closes with what. */
#include "support/traffic.h"
#include "support/trees.h"

#include <sys/wait.h>
#include <unistd.h>

static void raise_each_kind_of_child(int parent)
{
    int children[N_KINDS];
    struct chain blocks[N_KINDS];
    char *own = alloc_stamped(parent, SMALL, 1);
    long children_hold = 0;
    for (int kind = 0; kind < N_KINDS; kind++) {
        children[kind] = open_growing(parent, kind, 0, MEM_NO_LIMIT);
        blocks[kind] = alloc_chain(children[kind], SMALL, 100);
        REQUIRE(blocks[kind].length == 100 && memowner(blocks[kind].head) == children[kind]);
        children_hold += held_by(children[kind]);
    }
    REQUIRE(held_by(parent) >= children_hold && memowner(own) == parent);
    ASSERT_SOUND(parent);
    for (int kind = 0; kind < N_KINDS; kind++) {
        free_chain(blocks[kind]);
        ASSERT_SOUND(children[kind]);
        REQUIRE(kind == BUMP || stats_of(children[kind]).used_blocks == 0);
        REQUIRE(memdestroy(children[kind]) == 0);
    }
    REQUIRE(stats_of(parent).used_blocks == 1 && has_stamp(own, SMALL, 1));
    REQUIRE(memdestroy(parent) == 0);
}

START_TEST(any_policy_with_any_option_can_be_the_parent_of_any_other)
{
    enum { SIZE = 2 * MIB };
    char *buffer = new_buffer(SIZE);
    for (int i = 0; i < n_option_sets(_i); i++) {
        raise_each_kind_of_child(open_heap(_i, option_sets[i], SIZE));
        raise_each_kind_of_child(open_heap_at(buffer + 1, _i, option_sets[i], SIZE - 1));
        raise_each_kind_of_child(open_growing(MEM_OS, _i, option_sets[i], 2 * SIZE));
    }
}
END_TEST

START_TEST(but_slab_and_bump_cannot)
{
    ASSERT_MISUSE(meminit_from(open_heap(SLAB, 0, MIB), MIB, MEM_TLSF, 0, NULL));
    ASSERT_MISUSE(meminit_from(open_heap(BUMP, 0, MIB), MIB, MEM_TLSF, 0, NULL));
    ASSERT_MISUSE(meminit_from(open_growing(MEM_OS, SLAB, 0, MIB), MIB, MEM_TLSF, 0, NULL));
    ASSERT_MISUSE(meminit_from(open_growing(MEM_OS, BUMP, 0, MIB), MIB, MEM_TLSF, 0, NULL));
}
END_TEST

START_TEST(an_ancestors_limit_binds_all_below_it)
{
    enum { LIMIT = 2 * MIB };
    int root = open_growing(MEM_OS, _i, 0, LIMIT);
    int middle = open_growing(root, GENERAL, 0, MEM_NO_LIMIT);
    int leaves[] = {open_growing(middle, TLSF, 0, LIMIT), open_growing(root, SLAB, 0, LIMIT)};
    long n_blocks = 0;
    for (long n_more = 1; n_more > 0; n_blocks += n_more)
        n_more =
            alloc_chain(leaves[0], SMALL, 50).length + alloc_chain(leaves[1], SMALL, 50).length;
    ck_assert_int_gt(n_blocks * SMALL, LIMIT / 4);
    ck_assert_int_le(gauge_of(root, MEM_PEAK_HELD), LIMIT);
    ck_assert_int_ge(held_by(middle), held_by(leaves[0]));
    ck_assert_int_ge(held_by(root), held_by(middle) + held_by(leaves[1]));
    ck_assert_int_eq(stats_of(root).failed_requests + stats_of(middle).failed_requests, 0);
}
END_TEST

START_TEST(a_full_child_leaves_its_siblings_and_parent_alone)
{
    int parent = open_growing(MEM_OS, GENERAL, 0, 4 * MIB);
    int flooded = open_growing(parent, _i, 0, MIB), sibling = open_growing(parent, _i, 0, MIB);
    long length = fill_heap(flooded, SMALL).length;
    ck_assert_int_eq(fill_heap(sibling, SMALL).length, length);
    must_alloc(parent, MIB);
}
END_TEST

struct errand {
    int heap;
    struct chain blocks;
};

static void free_all_but_keep_caches(void *context)
{
    struct errand *errand = context;
    for (long i = errand->blocks.length / 8; i > 0; i--) /* a refusal would take the cache away */
        free_first(&errand->blocks);
    warm_cache(&errand->heap);
    free_chain(errand->blocks);
}

/* The room is in a cousin's unused pieces, and in the cache of a thread that sleeps. */
START_TEST(a_request_takes_back_all_that_lies_unused_below_the_full_ancestor)
{
    enum { LIMIT = MIB };
    struct worker sleeper;
    worker_start(&sleeper);
    for (int source = FROM_GROWING; source < N_SOURCES; source++) {
        int root = open_source(source, LIMIT), uncle = open_growing(root, TLSF, 0, LIMIT);
        int asker = open_growing(root, BEST_FIT, 0, LIMIT);
        struct errand errand = {.heap = open_growing(uncle, _i, 0, LIMIT)};
        for (int round = 0; round < 2; round++) {
            errand.blocks = fill_heap(errand.heap, SMALL);
            worker_run(&sleeper, free_all_but_keep_caches, &errand);
            memfree(must_alloc(round ? root : asker, LIMIT / 4 * 3));
        }
    }
    worker_stop(&sleeper);
}
END_TEST

START_TEST(a_lower_limit_takes_back_what_descendants_do_not_use)
{
    int root = open_growing(MEM_OS, GENERAL, 0, MEM_NO_LIMIT);
    int leaf = open_growing(open_growing(root, TLSF, 0, MEM_NO_LIMIT), _i, 0, MEM_NO_LIMIT);
    free_chain(alloc_chain(leaf, SMALL, 2 * MIB / SMALL));
    ck_assert_int_eq(memlimit(root, 256 * KIB), 0);
    ck_assert_int_le(held_by(root), 256 * KIB);
    ck_assert_int_lt(fill_heap(leaf, SMALL).length * SMALL, 256 * KIB);
}
END_TEST

enum { MAX_CALLS = 8 };

struct calls {
    int length;
    int heaps[MAX_CALLS];
};

static int note_call(int heap, long n_bytes, void *context)
{
    struct calls *calls = context;
    REQUIRE(calls->length < MAX_CALLS && n_bytes >= SMALL);
    calls->heaps[calls->length++] = heap;
    return 0;
}

START_TEST(the_heaps_handler_runs_and_then_that_of_the_ancestor_in_the_way)
{
    enum { DEPTH = 4, LEAF = DEPTH - 1 };
    for (int tightest = 0; tightest < DEPTH; tightest++) {
        struct calls calls = {0};
        int line[DEPTH];
        for (int i = 0; i < DEPTH; i++) {
            line[i] = open_growing(i ? line[i - 1] : MEM_OS, i == LEAF ? _i : GENERAL, 0,
                                   i == tightest ? 256 * KIB : 64 * MIB);
            REQUIRE(memonfull(line[i], note_call, &calls) == 0);
        }
        fill_heap(line[LEAF], SMALL);
        ck_assert_int_eq(calls.length, tightest == LEAF ? 1 : 2);
        ck_assert_int_eq(calls.heaps[0], line[LEAF]);
        ck_assert_int_eq(calls.heaps[calls.length - 1], line[tightest]);
    }
}
END_TEST

static int close_victim(int heap, long n_bytes, void *context)
{
    int *victim = context, closing = *victim;
    (void)heap, (void)n_bytes;
    *victim = 0;
    return closing != 0 && memdestroy(closing) == 0;
}

START_TEST(an_ancestors_handler_may_close_other_children)
{
    for (int source = FROM_GROWING; source < N_SOURCES; source++) {
        int parent = open_source(source, MIB), asker = open_growing(parent, _i, 0, MIB);
        int hog = open_growing(parent, GENERAL, 0, MEM_NO_LIMIT), victim = hog;
        fill_heap(hog, SMALL);
        ck_assert_int_eq(memonfull(parent, close_victim, &victim), 0);
        ck_assert_int_eq(alloc_chain(asker, SMALL, 1000).length, 1000);
        ck_assert_int_eq(stats_of(asker).failed_requests, 0);
        ASSERT_CLOSED(hog);
    }
}
END_TEST

static int double_limit(int heap, long n_bytes, void *context)
{
    long limit = gauge_of(heap, MEM_LIMIT);
    (void)n_bytes, (void)context;
    return limit < MIB && memlimit(heap, 2 * limit) == 0;
}

START_TEST(a_handler_may_raise_its_heaps_limit)
{
    int parent = open_growing(MEM_OS, TLSF, 0, 64 * KIB);
    int child = open_growing(parent, _i, 0, 32 * KIB);
    ck_assert(memonfull(parent, double_limit, NULL) == 0 && !memonfull(child, double_limit, NULL));
    ck_assert_int_gt(fill_heap(child, SMALL).length * SMALL, MIB / 2);
    ck_assert_int_eq(gauge_of(parent, MEM_LIMIT), MIB);
}
END_TEST

START_TEST(a_full_parent_refuses_a_new_child_or_its_first_block)
{
    int parent = open_heap(_i, 0, 64 * KIB);
    struct chain all = fill_heap(parent, 16);
    int child = meminit_from(parent, MIB, MEM_TLSF, 0, NULL);
    ck_assert((child < 0 || !memalloc(child, SMALL)) && errno == ENOMEM);
    take_reports();
    free_chain(all);
    must_alloc(open_growing(parent, TLSF, 0, MIB), SMALL);
}
END_TEST

START_TEST(reset_and_destroy_close_every_descendant)
{
    for (int i = 0; i < 4; i++) {
        bool only_reset = i & 1;
        int root = i & 2 ? open_growing(MEM_OS, _i, 0, 8 * MIB) : open_heap(_i, 0, 8 * MIB);
        int child = open_growing(root, GENERAL, 0, MIB), unused = open_growing(root, BUMP, 0, MIB);
        int grandchild = open_growing(child, SLAB, 0, MIB);
        int guest = open_heap_at(must_alloc(child, 128 * KIB), TLSF, 0, 128 * KIB);
        int guests_child = open_growing(guest, BUDDY, 0, MIB);
        warm_cache(&grandchild);
        void *block = must_alloc(guests_child, SMALL);
        ck_assert_int_eq(memowner(block), guests_child);

        ck_assert_int_eq(only_reset ? memreset(root) : memdestroy(root), 0);
        const int closed[] = {child, unused, grandchild, guest, guests_child};
        for (int j = 0; j < COUNT_OF(closed); j++)
            ASSERT_MISUSE(memalloc(closed[j], 16));
        ck_assert(memowner(block) == -1 || (only_reset && memowner(block) == root));
        if (only_reset)
            raise_each_kind_of_child(root);
    }
}
END_TEST

START_TEST(a_region_may_not_lie_in_a_descendant)
{
    int root = open_heap(TLSF, 0, MIB);
    int grandchild = open_growing(open_growing(root, GENERAL, 0, MIB), TLSF, 0, MIB);
    ASSERT_MISUSE(memextend(root, must_alloc(grandchild, 8 * KIB), 8 * KIB));
}
END_TEST

START_TEST(a_parents_reap_and_compaction_spare_its_children)
{
    int parent = open_heap(_i, MEM_TAGGED, MIB);
    must_alloc(parent, 20 * KIB);
    int child = open_growing(parent, TLSF, 0, MIB);
    char *block = alloc_stamped(child, 20 * KIB, 1);
    ck_assert_int_eq(memreap(parent, 0), 1);
    ASSERT_MISUSE(memreap(parent, MEM_CHILD_TAG));
    ck_assert(_i >= N_FITS || memcompact(parent) == 0);
    fill_heap(parent, SMALL);
    ck_assert(has_stamp(block, 20 * KIB, 1) && memowner(block) == child);
    ASSERT_SOUND(child);
}
END_TEST

START_TEST(a_childs_block_is_none_of_its_parents)
{
    int parent = open_heap(_i, 0, MIB), child = open_growing(parent, TLSF, 0, MIB);
    char *block = alloc_stamped(child, SMALL, 1);
    ASSERT_MISUSE(memrealloc(parent, block, 2 * SMALL));
    ck_assert(has_stamp(block, SMALL, 1));
    ASSERT_SOUND(child);
    ASSERT_SOUND(parent);
}
END_TEST

START_TEST(a_deep_line_of_heaps_serves_its_last)
{
    enum { DEPTH = 100 };
    int root = open_growing(MEM_OS, _i, 0, MEM_NO_LIMIT), last = root;
    for (int depth = 0; depth < DEPTH; depth++) {
        last = open_growing(last, depth % 2 ? GENERAL : TLSF, 0, MEM_NO_LIMIT);
        REQUIRE(memowner(must_alloc(last, SMALL)) == last);
    }
    free_chain(alloc_chain(last, SMALL, 1000));
    ck_assert_int_eq(stats_of(last).used_blocks, 1);
    ck_assert_int_eq(memdestroy(root), 0);
    ASSERT_CLOSED(last);
}
END_TEST

/* ---- Many threads ---- */

struct forest {
    int root;
    struct traffic traffic; /* on children that all threads share */
};

/* The root is tight, so any request may fail, and many reach into other threads' heaps. */
static void use_own_subtree(int parent, uint64_t *seed)
{
    for (int i = 0; i < 3; i++) {
        int kind = (int)random_below(seed, N_KINDS);
        unsigned options = option_sets[random_below(seed, n_option_sets(kind))];
        int leaf = meminit_from(parent, MIB, kind_flags[kind] | options, 0, NULL);
        if (leaf < 0)
            continue;
        struct chain chain = alloc_chain(leaf, SMALL, random_below(seed, 1500));
        for (void **block = chain.head; block; block = *block)
            REQUIRE(memowner(block) == leaf);
        int ending = (int)random_below(seed, 5);
        REQUIRE(ending != 0 || memlimit(leaf, 32 * KIB) == 0);
        REQUIRE(ending != 1 || memretire(leaf) == 0);
        free_chain(chain);
        REQUIRE(ending != 2 || memreset(leaf) == 0);
        REQUIRE(ending != 3 || memdestroy(leaf) == 0);
    }
}

static void grow_and_fell_trees(int index, void *context)
{
    struct forest *forest = context;
    uint64_t seed = index;
    for (int round = 0; round < 12; round++) {
        int parent = meminit_from(forest->root, MIB, round % 2 ? MEM_GENERAL : MEM_TLSF, 0, NULL);
        if (parent > 0)
            use_own_subtree(parent, &seed);
        make_traffic(index + round, &forest->traffic);
        REQUIRE(memcheck(forest->root) == 0 && held_by(forest->root) > 0);
        REQUIRE(round % 8 != index || memtrim(forest->root) >= 0);
        REQUIRE(parent < 0 || memdestroy(parent) == 0);
    }
}

static void ignore_lack_of_room(const char *message, void *context)
{
    (void)context;
    ck_assert_msg(strstr(message, "meminit_from"), "%s", message);
}

START_TEST(threads_open_and_close_trees_under_one_tight_root)
{
    struct forest forest = {open_source(FROM_GROWING + _i, MIB),
                            {.n_heaps = 3, .n_steps = 100, .largest = SMALL}};
    for (int i = 0; i < forest.traffic.n_heaps; i++)
        forest.traffic.heaps[i] = open_growing(forest.root, FIBONACCI + i, 0, MIB);
    memonerror(ignore_lack_of_room, NULL);
    run_threads(6, grow_and_fell_trees, &forest);
    end_traffic(&forest.traffic);
    for (int i = 0; i < forest.traffic.n_heaps; i++) {
        ASSERT_SOUND(forest.traffic.heaps[i]);
        ck_assert_int_eq(memdestroy(forest.traffic.heaps[i]), 0);
    }
    ASSERT_SOUND(forest.root);
    ck_assert_int_eq(stats_of(forest.root).used_blocks, 0);
    ck_assert_int_le(gauge_of(forest.root, MEM_PEAK_HELD), MIB);
}
END_TEST

static atomic_bool forks_are_done;

static void grow_and_fell_until_done(void *root)
{
    for (uint64_t seed = 1; !forks_are_done;) {
        int parent = open_growing(*(int *)root, GENERAL, 0, MEM_NO_LIMIT);
        use_own_subtree(parent, &seed);
        REQUIRE(memdestroy(parent) == 0);
    }
}

START_TEST(a_tree_works_in_a_process_forked_while_it_changes)
{
    int root = open_growing(MEM_OS, GENERAL, 0, MEM_NO_LIMIT);
    struct worker workers[2];
    for (int i = 0; i < COUNT_OF(workers); i++) {
        worker_start(&workers[i]);
        worker_give(&workers[i], grow_and_fell_until_done, &root);
    }
    for (uint64_t seed = 0; seed < 12; seed++) {
        pid_t process = fork();
        if (process == 0) {
            use_own_subtree(root, &seed);
            _exit(memlimit(root, KIB) != 0 || audit_heap(root) || memdestroy(root) != 0);
        }
        int status;
        REQUIRE(process > 0 && waitpid(process, &status, 0) == process && status == 0);
    }
    forks_are_done = true;
    for (int i = 0; i < COUNT_OF(workers); i++) {
        worker_wait(&workers[i]);
        worker_stop(&workers[i]);
    }
}
END_TEST

/* Heaps of these kinds are laid out anew each time, so a fork often finds one half open. */
static void open_and_close_until_done(void *root)
{
    while (!forks_are_done) {
        int parent = open_growing(*(int *)root, GENERAL, 0, MIB);
        open_growing(parent, SLAB, 0, MIB);
        open_growing(parent, TLSF, MEM_CHECKED, MIB);
        REQUIRE(memdestroy(parent) == 0);
    }
}

START_TEST(a_forked_process_finds_no_heap_half_open)
{
    int root = open_growing(MEM_OS, GENERAL, 0, MEM_NO_LIMIT);
    long header = held_by(root);
    struct worker worker;
    worker_start(&worker);
    worker_give(&worker, open_and_close_until_done, &root);
    for (int i = 0; i < 40; i++) {
        pid_t process = fork();
        if (process == 0)
            _exit(audit_heap(root) || memreset(root) != 0 || held_by(root) != header);
        int status;
        REQUIRE(process > 0 && waitpid(process, &status, 0) == process && status == 0);
    }
    forks_are_done = true;
    worker_wait(&worker);
    worker_stop(&worker);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("trees");
    TCase *tests = add_reporting_case(suite);
    add_for_parents(tests, any_policy_with_any_option_can_be_the_parent_of_any_other);
    tcase_add_test(tests, but_slab_and_bump_cannot);
    add_for_parents(tests, an_ancestors_limit_binds_all_below_it);
    add_for_all(tests, a_full_child_leaves_its_siblings_and_parent_alone);
    add_for_freeing(tests, a_request_takes_back_all_that_lies_unused_below_the_full_ancestor);
    add_for_freeing(tests, a_lower_limit_takes_back_what_descendants_do_not_use);
    add_for_all(tests, the_heaps_handler_runs_and_then_that_of_the_ancestor_in_the_way);
    add_for_all(tests, an_ancestors_handler_may_close_other_children);
    add_for_all(tests, a_handler_may_raise_its_heaps_limit);
    add_for_parents(tests, a_full_parent_refuses_a_new_child_or_its_first_block);
    add_for_parents(tests, reset_and_destroy_close_every_descendant);
    tcase_add_test(tests, a_region_may_not_lie_in_a_descendant);
    add_for_parents(tests, a_parents_reap_and_compaction_spare_its_children);
    add_for_parents(tests, a_childs_block_is_none_of_its_parents);
    add_for_parents(tests, a_deep_line_of_heaps_serves_its_last);
    tcase_add_loop_test(tests, threads_open_and_close_trees_under_one_tight_root, 0, N_SOURCES - 1);
    tcase_add_test(tests, a_tree_works_in_a_process_forked_while_it_changes);
    tcase_add_test(tests, a_forked_process_finds_no_heap_half_open);
    return suite;
}
