/* A user's C++ program, built against the installed library. */
#include <cstdio>
#include <libmem.hpp>
#include <numeric>
#include <vector>

int main()
try {
    libmem::heap heap(1 << 20, MEM_TLSF);
    std::vector<int, libmem::allocator<int>> numbers(1000, heap);
    std::iota(numbers.begin(), numbers.end(), 1);
    std::printf("%d in heap %d\n", std::accumulate(numbers.begin(), numbers.end(), 0),
                memowner(numbers.data()));
} catch (const std::exception &error) {
    std::puts(error.what());
    return 1;
}
