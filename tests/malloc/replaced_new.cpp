// A program that replaces the plain new and delete gets the calls of the other forms too.
#include "expect.h"

#include <cstdint>
#include <cstdlib>
#include <new>

namespace
{
constexpr std::size_t header = 16;
int n_live;
} // namespace

void *operator new(std::size_t size)
{
    char *start = static_cast<char *>(std::malloc(header + size));
    if (start == nullptr)
        throw std::bad_alloc();
    n_live++;
    return start + header;
}

void operator delete(void *block) noexcept
{
    n_live--;
    std::free(static_cast<char *>(block) - header);
}

// NOLINTBEGIN(clang-analyzer-unix.MismatchedDeallocator): it sees through the new alone
int main()
{
    void *volatile blocks[] = {operator new(1), operator new[](1), operator new(1, std::nothrow),
                                                                   operator new[](1, std::nothrow)};
    EXPECT(n_live == 4);
    operator delete(blocks[0], 1);
    operator delete[](blocks[1], 1);
    operator delete(blocks[2], std::nothrow);
    operator delete[](blocks[3], std::nothrow);
    EXPECT(n_live == 0);
    EXPECT(operator new(PTRDIFF_MAX / 2, std::nothrow) == nullptr);
}
// NOLINTEND(clang-analyzer-unix.MismatchedDeallocator)
