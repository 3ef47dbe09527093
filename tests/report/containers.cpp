// C++ names, the standard library's frames, and exceptions beside the recorder's unwinder.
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
    try {
        shop::Basket().fill(100000);
    } catch (const std::length_error &) {
        return 0;
    }
    return 1;
}
