// Every form of new and delete, as the C++ standard has them.
#include "expect.h"

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <exception>
#include <malloc.h>
#include <new>

namespace
{

using std::nothrow;
using std::size_t;
constexpr size_t size = 4096, wide_bytes = 512, huge = PTRDIFF_MAX;
constexpr std::align_val_t wide{wide_bytes};

// Under memfit run, malloc_usable_size aborts for a block of another allocator.
void *ours(void *block, size_t alignment = alignof(max_align_t))
{
    EXPECT(block != nullptr && reinterpret_cast<std::uintptr_t>(block) % alignment == 0);
    EXPECT(malloc_usable_size(block) >= size);
    return std::memset(block, 1, size);
}

// Each form of delete must give the block back.
#define EXPECT_PAIR(allocation, alignment, deletion)                                               \
    do {                                                                                           \
        constexpr size_t n_rounds = 500;                                                           \
        size_t used_before = mallinfo2().uordblks;                                                 \
        for (size_t round = 0; round < n_rounds; round++) {                                        \
            void *block = ours(allocation, alignment);                                             \
            deletion;                                                                              \
        }                                                                                          \
        EXPECT(mallinfo2().uordblks < used_before + n_rounds * size / 2);                          \
    } while (0)

void try_pairs()
{
    EXPECT_PAIR(operator new(size), 16, operator delete(block));
    EXPECT_PAIR(operator new(size), 16, operator delete(block, size));
    EXPECT_PAIR(operator new(size, nothrow), 16, operator delete(block, nothrow));
    EXPECT_PAIR(operator new[](size), 16, operator delete[](block));
    EXPECT_PAIR(operator new[](size), 16, operator delete[](block, size));
    EXPECT_PAIR(operator new[](size, nothrow), 16, operator delete[](block, nothrow));
    EXPECT_PAIR(operator new(size, wide), wide_bytes, operator delete(block, wide));
    EXPECT_PAIR(operator new(size, wide), wide_bytes, operator delete(block, size, wide));
    EXPECT_PAIR(operator new(size, wide, nothrow),
                wide_bytes, operator delete(block, wide, nothrow));
    EXPECT_PAIR(operator new[](size, wide), wide_bytes, operator delete[](block, wide));
    EXPECT_PAIR(operator new[](size, wide), wide_bytes, operator delete[](block, size, wide));
    EXPECT_PAIR(operator new[](size, wide, nothrow),
                wide_bytes, operator delete[](block, wide, nothrow));
    operator delete(nullptr);
}

using Form = void *(*)(size_t);
const Form throwing_forms[] = {
    [](size_t n) { return operator new(n); },
    [](size_t n) { return operator new[](n); },
    [](size_t n) { return operator new(n, wide); },
    [](size_t n) { return operator new[](n, wide); },
};
const Form nothrow_forms[] = {
    [](size_t n) { return operator new(n, nothrow); },
    [](size_t n) { return operator new[](n, nothrow); },
    [](size_t n) { return operator new(n, wide, nothrow); },
    [](size_t n) { return operator new[](n, wide, nothrow); },
};

bool throws(Form form)
{
    try {
        form(huge);
    } catch (const std::bad_alloc &error) {
        return std::strcmp(error.what(), "std::bad_alloc") == 0;
    }
    return false;
}

int n_calls, n_live_exceptions;

struct Counted : std::bad_alloc {
    Counted() { n_live_exceptions++; }
    Counted(const Counted &other) noexcept : std::bad_alloc(other) { n_live_exceptions++; }
    ~Counted() override { n_live_exceptions--; }
};

void give_up_in_the_end()
{
    if (++n_calls % 3 == 0)
        std::set_new_handler(nullptr);
}

void throw_in_the_end()
{
    if (++n_calls % 3 == 0)
        throw Counted();
}

void try_failures(std::new_handler handler)
{
    for (int i = 0; i < 4; i++) {
        n_calls = 0;
        std::set_new_handler(handler);
        EXPECT(throws(throwing_forms[i]));
        std::set_new_handler(handler);
        EXPECT(nothrow_forms[i](huge) == nullptr);
        EXPECT(n_calls == (handler != nullptr ? 6 : 0));
        EXPECT(n_live_exceptions == 0 && std::uncaught_exceptions() == 0);
    }
}

} // namespace

int main()
{
    try_pairs();
    try_failures(nullptr);
    try_failures(give_up_in_the_end);
    try_failures(throw_in_the_end);
}
