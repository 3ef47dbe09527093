// A C++ program with heaps of its own, which the preload library must leave alone.
#include <cstdint>
#include <cstdio>
#include <libmem.h>
#include <map>
#include <memory>
#include <string>
#include <thread>
#include <vector>

namespace
{

struct alignas(256) Wide {
    char byte;
};

// NOLINTNEXTLINE(cert-err58-cpp): allocating before main is the point
const std::map<int, std::string> before_main = {{1, std::string(1000, 'x')}};

bool is_refused(std::size_t size)
{
    try {
        std::vector<char> bytes(size);
        char *volatile kept = bytes.data(); // or clang drops the allocation
        return kept == nullptr;
    } catch (const std::bad_alloc &) {
        return true;
    }
}

} // namespace

int main()
{
    std::vector<char> buffer(1 << 16);
    int first = meminit_at(buffer.data(), 1 << 16, MEM_TLSF, 0, nullptr);
    int second = meminit(1 << 20, MEM_GENERAL, 0, nullptr);
    std::printf("handles %d %d\n", first, second);

    auto wide = std::make_unique<Wide>();
    std::printf("aligned %d\n", reinterpret_cast<std::uintptr_t>(wide.get()) % alignof(Wide) == 0);
    std::printf("owner %d\n", memowner(wide.get()));
    memfree(wide.get()); // misuse of the program's own copy must not abort

    std::thread([&] {
        thread_local std::string text = before_main.at(1);
        memfree(memalloc(second, static_cast<long>(text.size())));
    }).join();
    std::printf("refused %d\n", is_refused(PTRDIFF_MAX));
    return memdestroy(first) + memdestroy(second);
}
