/* memtest's allocator class, and its replacement of new and delete. */
#include "memtest/my_allocator.hpp"
#include "support/suite.h"

#include <memory>
#include <string>

constexpr std::size_t basic_block = 128;

START_TEST(hands_out_fibonacci_blocks_until_full)
{
    MyAllocator allocator(basic_block, 13 * basic_block);
    void *eight = allocator.Malloc(6 * basic_block), *five = allocator.Malloc(4 * basic_block);
    ck_assert_int_eq(memsize(eight), 8 * basic_block);
    ck_assert_int_eq(memsize(five), 5 * basic_block);
    ck_assert_ptr_null(allocator.Malloc(1));
    ck_assert(allocator.Free(eight) && allocator.Free(five));
    ck_assert_ptr_null(allocator.Malloc(SIZE_MAX));
    ck_assert_ptr_nonnull(allocator.Malloc(13 * basic_block));
    ck_assert_int_eq(allocator.Allocations(), 3);
}
END_TEST

START_TEST(the_free_list_hands_out_whole_basic_blocks)
{
    for (const unsigned fit : {MEM_FIRST_FIT, MEM_NEXT_FIT, MEM_BEST_FIT, MEM_WORST_FIT}) {
        MyAllocator allocator(basic_block, 4 * basic_block, MEM_FREELIST | fit);
        ck_assert_ptr_null(allocator.Malloc(0));
        ck_assert_ptr_null(allocator.Malloc(SIZE_MAX));
        ck_assert_int_eq(memsize(allocator.Malloc(1)), basic_block);
        ck_assert_int_eq(memsize(allocator.Malloc(basic_block)), basic_block);
        ck_assert_int_eq(memsize(allocator.Malloc(basic_block + 1)), 2 * basic_block);
        ck_assert_ptr_null(allocator.Malloc(1));
    }
    MyAllocator odd(40, 4096, MEM_FREELIST);
    ck_assert_int_eq(memsize(odd.Malloc(49)), 2 * 48);
}
END_TEST

START_TEST(free_says_whether_it_freed)
{
    memonerror([](const char *, void *) {}, nullptr);
    MyAllocator allocator(basic_block, 13 * basic_block), other(basic_block, basic_block);
    auto *block = static_cast<char *>(allocator.Malloc(1));
    ck_assert(!other.Free(block));
    ck_assert(!allocator.Free(&other));
    ck_assert(!allocator.Free(block + 1));
    ck_assert(allocator.Free(block));
    ck_assert(!allocator.Free(block));
    ck_assert(allocator.Free(nullptr));
    memonerror(nullptr, nullptr);
}
END_TEST

START_TEST(new_and_delete_use_the_allocator)
{
    MyAllocator allocator(basic_block, 1000 * basic_block);
    auto earlier = std::make_unique<int>(1);
    ck_assert(!allocator.Owns(earlier.get()));
    {
        const GlobalNew replaced(allocator);
        earlier.reset();
        const auto single = std::make_unique<int>(2);
        const auto empty = std::make_unique<char[]>(0);
        const std::string text(1000, 'x');
        ck_assert(allocator.Owns(single.get()) && allocator.Owns(empty.get()));
        ck_assert(allocator.Owns(text.data()));
        ck_assert_int_eq(allocator.Stats().used_blocks, 3);
    }
    ck_assert_int_eq(allocator.Stats().used_blocks, 0);
    ck_assert(!allocator.Owns(std::make_unique<int>(3).get()));
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("MyAllocator");
    TCase *tests = add_case(suite, "class");
    for (const TTest *test :
         {hands_out_fibonacci_blocks_until_full, the_free_list_hands_out_whole_basic_blocks,
          free_says_whether_it_freed, new_and_delete_use_the_allocator})
        tcase_add_test(tests, test);
    return suite;
}
