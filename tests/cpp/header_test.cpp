/* libmem.hpp under the standard library's own containers. */
#include <libmem.hpp>

extern "C" {
#include "common/policies.h"
}
#include "support/suite.h"

#include <algorithm>
#include <deque>
#include <list>
#include <map>
#include <memory>
#include <numeric>
#include <scoped_allocator>
#include <string>
#include <thread>
#include <unordered_map>
#include <vector>

namespace
{

constexpr long kib = 1024, mib = kib * kib;

template <class T>
using vector = std::vector<T, libmem::allocator<T>>;
template <class T>
using list = std::list<T, libmem::allocator<T>>;
using string = std::basic_string<char, std::char_traits<char>, libmem::allocator<char>>;

struct alignas(256) Wide {
    int value;
};

static_assert(!std::is_copy_constructible_v<libmem::heap>);
static_assert(!std::is_copy_assignable_v<libmem::heap>);
static_assert(std::is_nothrow_move_constructible_v<libmem::heap>);
static_assert(!std::is_constructible_v<libmem::allocator<int>, libmem::heap>);
static_assert(!std::is_constructible_v<libmem::resource, libmem::heap>);
static_assert(!std::allocator_traits<libmem::allocator<int>>::is_always_equal::value);

template <class Exception, class Action>
bool throws(Action action)
{
    try {
        action();
    } catch (const Exception &) {
        return true;
    }
    return false;
}

bool is_aligned(const void *address, std::size_t alignment)
{
    return reinterpret_cast<std::uintptr_t>(address) % alignment == 0;
}

bool is_bump(int policy_index)
{
    return policies[policy_index].flags == MEM_BUMP;
}

/* A heap whose parameters let its policy reach the alignment of Wide. */
libmem::heap open_heap(int policy_index)
{
    static const int slab_sizes[] = {16, 32, 64, 128, 256, 512, 1024, 4096, 16384, 0};
    constexpr int pages_per_slab = 4;
    const unsigned flags = policies[policy_index].flags;
    if (flags == MEM_SLAB)
        return libmem::heap(4 * mib, flags, pages_per_slab, slab_sizes);
    return libmem::heap(4 * mib, flags, flags == MEM_FIBONACCI ? alignof(Wide) : 0);
}

void expect_empty(const libmem::heap &heap, int policy_index)
{
    ck_assert_int_eq(memcheck(heap.handle()), 0);
    ck_assert_int_gt(heap.stats().peak_used_bytes, 0);
    if (!is_bump(policy_index))
        ck_assert_int_eq(heap.stats().used_blocks, 0);
}

} // namespace

START_TEST(heap_closes_itself)
{
    void *block;
    {
        const libmem::heap heap(mib);
        block = memalloc(heap.handle(), 1);
        ck_assert_int_eq(memowner(block), heap.handle());
        ck_assert_int_eq(heap.stats().capacity, mib);
    }
    ck_assert_int_eq(memowner(block), -1);
}
END_TEST

START_TEST(heap_moves_and_releases)
{
    libmem::heap first(mib), second(mib);
    const int handle = first.handle();
    void *kept = memalloc(handle, 1), *lost = memalloc(second.handle(), 1);

    libmem::heap moved(std::move(first));
    second = std::move(moved);
    ck_assert_int_eq(second.handle(), handle);
    ck_assert_int_eq(memowner(lost), -1);

    libmem::heap &same = second;
    second = std::move(same);
    ck_assert_int_eq(memowner(kept), handle);

    ck_assert_int_eq(libmem::heap(std::move(second)).release(), handle);
    ck_assert_int_eq(memdestroy(handle), 0);
}
END_TEST

START_TEST(heap_lives_in_buffers_extends_and_resets)
{
    static char first[8 * kib], second[64 * kib];
    libmem::heap heap(first, sizeof first, MEM_TLSF);
    const auto allocate = [&](std::size_t size) { return libmem::allocate(heap.handle(), size); };
    ck_assert(throws<std::bad_alloc>([&] { allocate(32 * kib); }));

    heap.extend(second, sizeof second);
    const auto *block = static_cast<char *>(allocate(32 * kib));
    ck_assert(block >= second && block < second + sizeof second);
    heap.extend(mib);
    ck_assert_int_eq(memowner(allocate(512 * kib)), heap.handle());

    ck_assert_int_eq(heap.stats().used_blocks, 2);
    heap.reset();
    ck_assert_int_eq(heap.stats().used_blocks, 0);
}
END_TEST

START_TEST(refused_heap_throws_its_errno)
{
    memonerror([](const char *, void *) {}, nullptr);
    std::error_code code;
    try {
        const libmem::heap heap(mib, MEM_BUDDY, 12);
    } catch (const std::system_error &error) {
        code = error.code();
    }
    ck_assert(code == std::errc::invalid_argument);
    ck_assert(throws<std::bad_alloc>([] { const libmem::heap heap(LONG_MAX); }));
    memonerror(nullptr, nullptr);
}
END_TEST

START_TEST(containers_agree_with_the_default_allocator)
{
    const libmem::heap heap = open_heap(_i);
    {
        using pair = std::pair<const int, string>;
        std::map<int, string, std::less<>, libmem::allocator<pair>> map(heap);
        std::deque<int, libmem::allocator<int>> deque(heap);
        vector<int> numbers(heap);
        std::map<int, std::string> model;
        uint64_t seed = 1;
        for (int i = 0; i < 1000; i++) {
            const auto key = static_cast<int>(random_below(&seed, 200));
            const auto letter = static_cast<char>('a' + i % 26);
            const std::size_t length = random_below(&seed, 300);
            if (i % 3 == 0) {
                map.erase(key);
                model.erase(key);
            } else {
                map.insert_or_assign(key, string(length, letter, heap));
                model[key] = std::string(length, letter);
            }
            deque.push_front(i);
            numbers.push_back(i);
        }
        ck_assert(std::equal(map.begin(), map.end(), model.begin(), model.end(),
                             [](const auto &ours, const auto &theirs) {
                                 return ours.first == theirs.first &&
                                        theirs.second == ours.second.c_str();
                             }));
        ck_assert(std::equal(numbers.begin(), numbers.end(), deque.rbegin(), deque.rend()));
        ck_assert_int_eq(std::accumulate(numbers.begin(), numbers.end(), 0), 999 * 1000 / 2);

        const auto shared = std::allocate_shared<int>(libmem::allocator<int>(heap), 7);
        for (const void *element : std::initializer_list<const void *>{
                 &*map.begin(), &deque.front(), numbers.data(), shared.get()})
            ck_assert_int_eq(memowner(element), heap.handle());
    }
    expect_empty(heap, _i);
}
END_TEST

START_TEST(pmr_containers_pass_the_heap_down)
{
    const libmem::heap heap = open_heap(_i);
    {
        libmem::resource resource(heap);
        std::pmr::unordered_map<int, std::pmr::vector<std::pmr::string>> groups(&resource);
        for (int i = 0; i < 500; i++)
            groups[i % 50].emplace_back(100 + i, 'x');
        ck_assert_uint_eq(groups.size(), 50);
        ck_assert_uint_eq(groups[49].back().size(), 599);
        ck_assert_int_eq(memowner(groups[49].back().data()), heap.handle());
    }
    expect_empty(heap, _i);
}
END_TEST

START_TEST(over_aligned_types_are_aligned)
{
    const libmem::heap heap = open_heap(_i);
    {
        libmem::resource resource(heap);
        vector<Wide> array(heap);
        std::pmr::list<Wide> nodes(&resource);
        list<char> spacers(heap);
        for (int i = 0; i < 20; i++) {
            spacers.push_back('x');
            array.push_back({i});
            nodes.push_back({i});
            ck_assert(is_aligned(array.data(), alignof(Wide)));
            ck_assert(is_aligned(&nodes.back(), alignof(Wide)));
        }
    }
    expect_empty(heap, _i);
}
END_TEST

START_TEST(tiny_and_empty_requests_are_distinct_and_aligned)
{
    const libmem::heap heap = open_heap(_i);
    libmem::resource resource(heap);
    std::map<void *, std::pair<std::size_t, std::size_t>> blocks;
    for (std::size_t alignment = 1; alignment <= alignof(Wide); alignment *= 2) {
        for (const std::size_t size : {0, 0, 1, 3, 24}) {
            void *block = resource.allocate(size, alignment);
            ck_assert(is_aligned(block, alignment));
            ck_assert_int_eq(memowner(block), heap.handle());
            ck_assert(blocks.try_emplace(block, size, alignment).second);
        }
    }
    for (const auto &[block, request] : blocks)
        resource.deallocate(block, request.first, request.second);

    libmem::allocator<Wide> allocator(heap);
    Wide *none = allocator.allocate(0);
    ck_assert(none && is_aligned(none, alignof(Wide)));
    allocator.deallocate(none, 0);
    expect_empty(heap, _i);
}
END_TEST

START_TEST(unreachable_alignment_throws)
{
    const int sizes[] = {24, 0};
    const libmem::heap slab(64 * kib, MEM_SLAB, 0, sizes), fibonacci(64 * kib, MEM_FIBONACCI);
    ck_assert(throws<std::bad_alloc>([&] { const vector<Wide> array(1, fibonacci); }));

    long n_served = 0;
    ck_assert(throws<std::bad_alloc>([&] {
        for (; n_served < 10; n_served++)
            ck_assert(is_aligned(libmem::allocate(slab.handle(), 16, 16), 16));
    }));
    ck_assert_int_eq(slab.stats().used_blocks, n_served);
}
END_TEST

START_TEST(full_heap_throws_and_leaves_the_container_whole)
{
    const libmem::heap heap(64 * kib, policies[_i].flags);
    list<long> numbers(heap);
    long count = 0;
    ck_assert(throws<std::bad_alloc>([&] {
        for (; count < 64 * kib; count++)
            numbers.push_back(count);
    }));
    ck_assert_int_gt(count, 1000);
    ck_assert_int_eq(std::accumulate(numbers.begin(), numbers.end(), 0L), count * (count - 1) / 2);
    numbers.clear();
    expect_empty(heap, _i);
}
END_TEST

START_TEST(huge_requests_throw_without_a_report)
{
    int n_reports = 0;
    memonerror([](const char *, void *count) { ++*static_cast<int *>(count); }, &n_reports);
    const libmem::heap heap(mib);
    constexpr std::size_t half = std::size_t{LONG_MAX} + 1;
    for (const std::size_t size : {SIZE_MAX, SIZE_MAX - 8, half, half - 1, half - 300, half / 2})
        for (const std::size_t alignment : {std::size_t{1}, std::size_t{16}, alignof(Wide), half})
            ck_assert(throws<std::bad_alloc>(
                [&] { memfree(libmem::allocate(heap.handle(), size, alignment)); }));

    libmem::allocator<Wide> allocator(heap);
    ck_assert(throws<std::bad_array_new_length>(
        [&] { memfree(allocator.allocate(SIZE_MAX / sizeof(Wide) + 2)); }));
    ck_assert_int_eq(n_reports, 0);
    memonerror(nullptr, nullptr);
}
END_TEST

START_TEST(equality_follows_the_heap)
{
    const libmem::heap one(mib), other(mib);
    ck_assert(libmem::allocator<int>(one) == libmem::allocator<char>(one.handle()));
    ck_assert(libmem::allocator<int>(one) != libmem::allocator<int>(other));
    ck_assert(libmem::resource(one) == libmem::resource(one.handle()));
    ck_assert(libmem::resource(one) != libmem::resource(other));
    ck_assert(libmem::resource(one) != *std::pmr::new_delete_resource());
}
END_TEST

START_TEST(assignment_keeps_the_heap_and_swap_exchanges_it)
{
    const libmem::heap one(mib), other(mib);
    vector<int> left({1, 2, 3}, one), right(other);
    right = left;
    ck_assert_int_eq(memowner(right.data()), other.handle());
    right = vector<int>({4, 5, 6, 7}, one);
    ck_assert_int_eq(memowner(right.data()), other.handle());
    ck_assert_int_eq(memowner(vector<int>(right).data()), other.handle());

    left.swap(right);
    ck_assert_int_eq(left.back(), 7);
    left.resize(1000);
    ck_assert_int_eq(memowner(left.data()), other.handle());
}
END_TEST

START_TEST(scoped_adaptor_reaches_inner_containers)
{
    const libmem::heap heap(mib);
    using adaptor = std::scoped_allocator_adaptor<libmem::allocator<string>>;
    std::vector<string, adaptor> lines{adaptor(heap)};
    lines.emplace_back(100, 'x');
    ck_assert_int_eq(memowner(lines[0].data()), heap.handle());
}
END_TEST

START_TEST(threads_share_a_resource)
{
    const libmem::heap heap = open_heap(_i);
    {
        libmem::resource resource(heap);
        std::pmr::vector<std::pmr::list<int>> lists(4, &resource);
        std::vector<std::thread> threads;
        threads.reserve(lists.size());
        for (auto &numbers : lists)
            threads.emplace_back([&numbers] { numbers.resize(1000, 1); });
        for (std::thread &thread : threads)
            thread.join();
        for (const auto &numbers : lists)
            ck_assert_int_eq(std::accumulate(numbers.begin(), numbers.end(), 0), 1000);
    }
    expect_empty(heap, _i);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("libmem.hpp");
    TCase *tests = add_case(suite, "heap");
    tcase_add_test(tests, heap_closes_itself);
    tcase_add_test(tests, heap_moves_and_releases);
    tcase_add_test(tests, heap_lives_in_buffers_extends_and_resets);
    tcase_add_test(tests, refused_heap_throws_its_errno);

    tests = add_case(suite, "allocators");
    tcase_add_test(tests, unreachable_alignment_throws);
    tcase_add_test(tests, huge_requests_throw_without_a_report);
    tcase_add_test(tests, equality_follows_the_heap);
    tcase_add_test(tests, assignment_keeps_the_heap_and_swap_exchanges_it);
    tcase_add_test(tests, scoped_adaptor_reaches_inner_containers);

    tests = add_case(suite, "every policy");
    for (const TTest *test :
         {containers_agree_with_the_default_allocator, pmr_containers_pass_the_heap_down,
          over_aligned_types_are_aligned, tiny_and_empty_requests_are_distinct_and_aligned,
          full_heap_throws_and_leaves_the_container_whole, threads_share_a_resource})
        tcase_add_loop_test(tests, test, 0, N_POLICIES);
    return suite;
}
