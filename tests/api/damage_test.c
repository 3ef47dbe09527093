/* memcheck on damaged heaps: it says so unless the damage changes nothing, and never crashes or
 * loops. */
#include "support/trees.h"

enum { SIZE = 6 * KIB, HOLE_EDGE = 16 };

/* Out of AddressSanitizer's sight; volatile keeps the compiler from calling memcpy. */
__attribute__((no_sanitize_address, noinline)) static void copy_buffer(void *to, const void *from)
{
    for (size_t i = 0; i < SIZE / sizeof(long); i++)
        ((volatile long *)to)[i] = ((const volatile long *)from)[i];
}

struct victim {
    int heap;
    char *buffer;
    struct layout layout;
    struct mem_stats stats;
    long saved[SIZE / sizeof(long)];
};

enum role { FIRST_REGION, LATER_REGION, CHILDS_SOURCE };

/* Opens a heap whose memory in the victim's buffer has blocks and holes of several sizes. */
static void open_victim(struct victim *victim, int kind, unsigned options, enum role role)
{
    victim->buffer = new_buffer(SIZE);
    if (role == CHILDS_SOURCE) {
        int parent = open_heap_at(victim->buffer, BEST_FIT, 0, SIZE);
        victim->heap = open_growing(parent, kind, options, SIZE);
    } else if (role == LATER_REGION) {
        victim->heap = open_heap(kind, options, 512);
        ck_assert_int_eq(memextend(victim->heap, victim->buffer, SIZE), 0);
    } else {
        victim->heap = open_heap_at(victim->buffer, kind, options, SIZE);
    }
    void *blocks[24];
    for (int i = 0; i < COUNT_OF(blocks); i++)
        blocks[i] = memalloc(victim->heap, 16 + i % 4 * 40);
    for (int i = 0; i < COUNT_OF(blocks); i += 3)
        memfree(blocks[i]);
    victim->layout = *layout_of(victim->heap);
    victim->stats = stats_of(victim->heap);
    ASSERT_SOUND(victim->heap);
    copy_buffer(victim->saved, victim->buffer);
}

/* Nothing can vouch for the two counters of past events, so they are left out. */
static bool has_same_totals(const struct victim *victim)
{
    struct mem_stats stats = stats_of(victim->heap);
    return memcmp(&stats, &victim->stats, offsetof(struct mem_stats, peak_used_bytes)) == 0;
}

static bool has_same_blocks(const struct victim *victim)
{
    const struct layout *layout = layout_of(victim->heap);
    for (int i = 0; i < layout->length; i++) {
        const struct mem_block *is = &layout->blocks[i], *was = &victim->layout.blocks[i];
        if (is->address != was->address || is->size != was->size || is->tag != was->tag)
            return false;
    }
    return strcmp(layout->shape, victim->layout.shape) == 0;
}

/* Changing several bits of a slab's bitmap can give another sound heap, with the same totals. */
enum extent { ONE_BIT, MANY_BITS };

/* Checks the damaged heap and then mends it. Returns whether memcheck noticed. */
static bool is_noticed(struct victim *victim, enum extent extent)
{
    int result = memcheck(victim->heap);
    REQUIRE(result == 0 || (result == -1 && errno == EFAULT));
    REQUIRE(take_reports() == -result);
    REQUIRE(result == 0 || strstr(report_text(), "0x"));
    REQUIRE(result != 0 ||
            (has_same_totals(victim) && (has_same_blocks(victim) || extent == MANY_BITS)));
    copy_buffer(victim->buffer, victim->saved);
    return result != 0;
}

/* All of the heap but the bytes of blocks and the middles of holes. */
static bool may_hold_control_data(const struct victim *victim, const char *byte)
{
    for (int i = 0; i < victim->layout.length; i++) {
        const struct mem_block *block = &victim->layout.blocks[i];
        long edge = block->used ? 0 : HOLE_EDGE;
        if (lies_in(byte, 1, (char *)block->address + edge, block->size - 2 * edge))
            return false;
    }
    return memowner(byte) == victim->heap;
}

static void damage_each_byte(int kind, unsigned options, enum role role)
{
    struct victim victim;
    open_victim(&victim, kind, options, role);
    uint64_t seed = kind;
    int n_noticed = 0;
    for (char *byte = victim.buffer; byte < victim.buffer + SIZE; byte++) {
        if (!may_hold_control_data(&victim, byte))
            continue;
        flip_bits(byte, 1 << random_below(&seed, CHAR_BIT));
        n_noticed += is_noticed(&victim, ONE_BIT);
        flip_bits(byte, UCHAR_MAX);
        n_noticed += is_noticed(&victim, MANY_BITS);
    }
    ck_assert_int_gt(n_noticed, 0);
    ASSERT_SOUND(victim.heap);
}

START_TEST(any_byte_of_control_data_is_damaged)
{
    damage_each_byte(_i, 0, FIRST_REGION);
}
END_TEST

START_TEST(any_byte_of_a_later_region_is_damaged)
{
    damage_each_byte(_i, 0, LATER_REGION);
}
END_TEST

START_TEST(any_byte_of_a_childs_pieces_is_damaged)
{
    damage_each_byte(_i, 0, CHILDS_SOURCE);
}
END_TEST

START_TEST(any_byte_of_a_checked_heap_is_damaged)
{
    damage_each_byte(_i, MEM_CHECKED | MEM_TAGGED, FIRST_REGION);
}
END_TEST

START_TEST(a_record_of_a_freed_block_that_names_another_is_noticed)
{
    struct victim victim = {.buffer = new_buffer(SIZE)};
    victim.heap = open_heap_at(victim.buffer, _i, MEM_CHECKED, SIZE);
    char *live = must_alloc(victim.heap, 40), *older = must_alloc(victim.heap, 40);
    char *newer = must_alloc(victim.heap, 40);
    memfree(older);
    memfree(newer);
    copy_buffer(victim.saved, victim.buffer);
    char *saved = (char *)victim.saved, *record = memmem(saved, SIZE, &newer, sizeof newer);
    ck_assert_ptr_nonnull(record);

    const char *others[] = {live, older, newer + 1, newer + 256};
    long damaged[COUNT_OF(victim.saved)];
    for (int i = 0; i < COUNT_OF(others); i++) {
        memcpy(damaged, saved, SIZE);
        memcpy((char *)damaged + (record - saved), &others[i], sizeof others[i]);
        copy_buffer(victim.buffer, damaged);
        ck_assert(is_noticed(&victim, MANY_BITS));
    }
    ASSERT_SOUND(victim.heap);
}
END_TEST

START_TEST(a_stray_memset_is_noticed)
{
    static const int fills[] = {0, 1, 0x41, 0xff};
    struct victim victim;
    open_victim(&victim, _i, 0, FIRST_REGION);
    long control_bytes = (char *)victim.layout.blocks[0].address - victim.buffer;
    long damaged[COUNT_OF(victim.saved)];
    for (int i = 0; i < COUNT_OF(fills); i++) {
        for (long start = 0; start < control_bytes; start += 8) {
            memcpy(damaged, victim.saved, SIZE);
            memset((char *)damaged + start, fills[i], start == 0 ? control_bytes : 64);
            copy_buffer(victim.buffer, damaged);
            REQUIRE(is_noticed(&victim, MANY_BITS) || start > 0);
        }
    }
}
END_TEST

START_TEST(a_write_to_a_freed_block_is_noticed_or_harmless)
{
    for (int offset = 0; offset < 32; offset++) {
        int heap = open_heap(_i, 0, MIB);
        char *blocks[6];
        for (int i = 0; i < COUNT_OF(blocks); i++)
            blocks[i] = must_alloc(heap, 32);
        for (int i = 0; i < COUNT_OF(blocks); i += 2)
            memfree(blocks[i]);
        flip_bits(blocks[2] + offset, 0x58);
        if (memcheck(heap) == 0)
            REQUIRE(stats_of(heap).used_blocks == 3 && alloc_chain(heap, 32, 99).length == 99);
        else
            REQUIRE(errno == EFAULT && take_reports() == 1);
        REQUIRE(memdestroy(heap) == 0);
    }
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("damage");
    TCase *tests = add_reporting_case(suite);
    add_for_all(tests, any_byte_of_control_data_is_damaged);
    add_for_all(tests, any_byte_of_a_later_region_is_damaged);
    add_for_any_size(tests, any_byte_of_a_childs_pieces_is_damaged);
    add_for_freeing(tests, any_byte_of_a_checked_heap_is_damaged);
    add_for_freeing(tests, a_record_of_a_freed_block_that_names_another_is_noticed);
    add_for_all(tests, a_stray_memset_is_noticed);
    add_for_freeing(tests, a_write_to_a_freed_block_is_noticed_or_harmless);
    return suite;
}
