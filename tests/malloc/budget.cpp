/* usage: budget SCENARIO [PLUGIN]
 * What a choice binds and what it leaves out, however the program is linked. */
#include "expect.h"

#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <dlfcn.h>
#include <libmem.h>
#include <pthread.h>
#include <string_view>
#include <thread>
#include <threads.h>

/* One build gets it from a library that is preloaded. */
#pragma weak memuse

namespace
{

constexpr long limit = 1L << 20;
int budget;

void choose_budget()
{
    budget = meminit_from(MEM_OS, limit, MEM_GENERAL, 0, nullptr);
    EXPECT(memuse(budget) == 0);
}

bool is_bound()
{
    void *small = malloc(50), *large = malloc(2 * limit);
    const bool is_in_budget = memowner(small) == budget && large == nullptr;
    free(small);
    free(large);
    return is_in_budget;
}

void *report_if_bound(void *mark)
{
    return is_bound() ? mark : nullptr;
}

bool is_new_thread_bound()
{
    pthread_t thread;
    void *result = nullptr;
    EXPECT(pthread_create(&thread, nullptr, report_if_bound, &budget) == 0);
    EXPECT(pthread_join(thread, &result) == 0);
    return result == &budget;
}

void threads()
{
    choose_budget();
    EXPECT(is_new_thread_bound());

    thrd_t c11_thread;
    int result = 0;
    const auto report = [](void *) { return is_bound() ? -7 : 1; };
    EXPECT(thrd_create(&c11_thread, report, nullptr) == thrd_success);
    EXPECT(thrd_join(c11_thread, &result) == thrd_success && result == -7);

    bool is_grandchild_bound = false;
    std::thread([&] { is_grandchild_bound = is_new_thread_bound(); }).join();
    EXPECT(is_grandchild_bound);

    int n_free = 0;
#pragma omp parallel num_threads(3) reduction(+ : n_free)
    n_free += !is_bound();
    EXPECT(n_free == 0);

    EXPECT(memuse(0) == budget && !is_new_thread_bound());
    EXPECT(thrd_create(&c11_thread, report, nullptr) == thrd_success);
    EXPECT(thrd_join(c11_thread, &result) == thrd_success && result == 1);

    // OpenMP's workers live on, and go back to the process's heap.
    EXPECT(memretire(budget) == 0);
    int n_failed = 0;
#pragma omp parallel num_threads(3) reduction(+ : n_failed)
    {
        void *large = malloc(2 * limit);
        n_failed += large == nullptr;
        free(large);
    }
    EXPECT(n_failed == 0);
}

void expect_budget_untouched()
{
    mem_stats stats{};
    EXPECT(memuse(0) == budget && memstats(budget, &stats) == 0);
    EXPECT(stats.peak_used_bytes == 0 && stats.failed_requests == 0);
    EXPECT(memdestroy(budget) == 0);
}

int n_destroyed;
pthread_key_t last_key;

struct counted {
    ~counted() { n_destroyed++; }
};

void *use_thread_data(void *value)
{
    thread_local const counted object;
    EXPECT(pthread_setspecific(last_key, value) == 0);
    return nullptr;
}

void keys()
{
    static bool is_destructor_bound;
    choose_budget();
    for (int i = 0; i < 100; i++) // glibc allocates for all but the first 32.
        EXPECT(pthread_key_create(&last_key, [](void *value) {
                   if (value == &is_destructor_bound)
                       is_destructor_bound = is_bound();
               }) == 0);
    pthread_t thread;
    EXPECT(pthread_create(&thread, nullptr, use_thread_data, &budget) == 0);
    EXPECT(pthread_join(thread, nullptr) == 0 && n_destroyed == 1);
    use_thread_data(&budget);
    expect_budget_untouched();

    choose_budget();
    EXPECT(pthread_create(&thread, nullptr, use_thread_data, &is_destructor_bound) == 0);
    EXPECT(pthread_join(thread, nullptr) == 0 && is_destructor_bound);
}

void fork_handlers()
{
    choose_budget();
    for (int i = 0; i < 200; i++) // glibc allocates for all but the first 48.
        EXPECT(pthread_atfork(nullptr, nullptr, nullptr) == 0);
    expect_budget_untouched();
}

void loader(const char *path)
{
    choose_budget();
    for (int i = 0; i < 100; i++) // So that the fast path has blocks for the loader.
        free(malloc(24));

    EXPECT(dlopen("/no/such/plugin.so", RTLD_NOW) == nullptr);
    EXPECT(strstr(dlerror(), "/no/such/plugin.so") != nullptr);
    void *plugin = dlopen(path, RTLD_NOW | RTLD_GLOBAL);
    EXPECT(plugin != nullptr);
    const auto thread_data = reinterpret_cast<char *(*)()>(dlsym(plugin, "thread_data"));
    EXPECT(memowner(thread_data()) != budget);
    std::thread([&] { EXPECT(memowner(thread_data()) != budget); }).join();
    EXPECT(dlsym(plugin, "no_such_name") == nullptr && is_bound());

    mem_stats stats{};
    EXPECT(memuse(0) == budget && memstats(budget, &stats) == 0 && stats.used_blocks == 0);
    EXPECT(memdestroy(budget) == 0 && dlerror() != nullptr && dlclose(plugin) == 0);
}

void foreign()
{
    const auto refuses = [](void *handle) {
        return int{memuse(*static_cast<int *>(handle)) == -1 && errno == ENOTSUP};
    };
    int handle = meminit_from(MEM_OS, limit, MEM_GENERAL, 0, nullptr), result = 0;
    thrd_t thread;
    EXPECT(refuses(&handle) && memuse(0) == 0 && memgauge(MEM_PROCESS, MEM_HELD) == -1);
    EXPECT(thrd_create(&thread, refuses, &handle) == thrd_success);
    EXPECT(thrd_join(thread, &result) == thrd_success && result == 1);
}

} // namespace

int main(int argc, char **argv)
{
    const std::string_view scenario = argc > 1 ? argv[1] : "";
    if (scenario == "threads")
        threads();
    else if (scenario == "keys")
        keys();
    else if (scenario == "atfork")
        fork_handlers();
    else if (scenario == "loader" && argc > 2)
        loader(argv[2]);
    else if (scenario == "foreign")
        foreign();
    else if (scenario == "process")
        return memgauge(MEM_PROCESS, MEM_HELD) > 0 ? 0 : 1;
    else
        return 2;
    return 0;
}
