// Four threads that do little but fill and empty containers: the worst case for a recorder.
#include <map>
#include <string>
#include <thread>
#include <vector>

namespace
{

constexpr int n_threads = 4, n_rounds = 100, n_keys = 1000;

void fill_and_empty()
{
    for (int round = 0; round < n_rounds; round++) {
        std::map<int, std::string> names;
        for (int key = 0; key < n_keys; key++)
            names[key].assign(static_cast<size_t>(20 + key % 100), 'x');
    }
}

} // namespace

int main()
{
    std::vector<std::thread> threads(n_threads);
    for (auto &thread : threads)
        thread = std::thread(fill_and_empty);
    for (auto &thread : threads)
        thread.join();
}
