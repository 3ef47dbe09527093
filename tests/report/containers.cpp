// C++ names, the standard library's frames, and exceptions beside the recorder's unwinder.
#include <new>
#include <stdexcept>
#include <vector>

namespace shop
{

struct Basket {
    std::vector<long> prices;
    __attribute__((noinline)) void fill(int count);
};

void Basket::fill(int count)
{
    prices.resize(static_cast<size_t>(count)); // site: vector
    throw std::length_error("full");
}

} // namespace shop

int main()
{
    constexpr std::align_val_t alignment{128};
    operator delete(operator new(0));
    operator delete(operator new(10, alignment), alignment);
    try {
        shop::Basket().fill(100000);
    } catch (const std::length_error &) {
        return 0;
    }
    return 1;
}
