/* A plugin with libmem.a inside it loads whatever else it has, and leaves nothing when it goes. */
#include "api/loading.h"
#include "support/trees.h"

#include <dirent.h>
#include <dlfcn.h>
#include <stdatomic.h>
#include <unistd.h>

static atomic_long mapped_pages;

struct plugin {
    void *library;
    int (*init)(long, unsigned, int, int *);
    int (*init_from)(int, long, unsigned, int, int *);
    void *(*alloc)(int, long);
    void (*free)(void *);
    int (*destroy)(int);
    char *(*thread_data)(void);
    int heaps[3];
};

static struct plugin load(void)
{
    void *library = open_library("plugin_with_data.so");
    struct plugin plugin = {
        .library = library,
        .init = symbol(library, "meminit"),
        .init_from = symbol(library, "meminit_from"),
        .alloc = symbol(library, "memalloc"),
        .free = symbol(library, "memfree"),
        .destroy = symbol(library, "memdestroy"),
        .thread_data = symbol(library, "plugin_thread_data"),
    };
    void (*count_pages_in)(atomic_long *) = symbol(library, "plugin_count_pages_in");
    count_pages_in(&mapped_pages);
    plugin.heaps[0] = plugin.init(4 * MIB, MEM_GENERAL, 0, NULL);
    plugin.heaps[1] = plugin.init_from(MEM_OS, MEM_NO_LIMIT, MEM_GENERAL, 0, NULL);
    plugin.heaps[2] = plugin.init_from(plugin.heaps[1], MIB, MEM_SLAB, 0, NULL);
    return plugin;
}

static void use(void *context)
{
    const struct plugin *plugin = context;
    plugin->thread_data()[0]++;
    for (int i = 0; i < 3000; i++) {
        void *block = plugin->alloc(plugin->heaps[i % COUNT_OF(plugin->heaps)], 16 + i % SMALL);
        REQUIRE(block != NULL);
        plugin->free(block);
    }
}

static void load_use_and_unload(struct worker *veteran)
{
    struct plugin plugin = load();
    use(&plugin);
    worker_run(veteran, use, &plugin);
    REQUIRE(mapped_pages > 0);
    for (int i = COUNT_OF(plugin.heaps) - 1; i >= 0; i--)
        REQUIRE(plugin.destroy(plugin.heaps[i]) == 0);
    REQUIRE(dlclose(plugin.library) == 0);
}

START_TEST(each_load_finds_room_and_each_unload_returns_its_address_space)
{
    struct worker veteran;
    worker_start(&veteran);
    for (int i = 0; i < 20; i++) {
        load_use_and_unload(&veteran);
#ifdef __GLIBC__ /* musl never unloads */
        ck_assert_int_eq(mapped_pages, 0);
#endif
    }
    worker_stop(&veteran);
}
END_TEST

#ifdef __GLIBC__
static int count_threads(void)
{
    int count = 0;
    DIR *tasks = opendir("/proc/self/task");
    REQUIRE(tasks != NULL);
    for (const struct dirent *entry; (entry = readdir(tasks));)
        count += entry->d_name[0] != '.';
    closedir(tasks);
    return count;
}

/* A thread that has been joined stays listed for a moment. */
START_TEST(the_background_thread_goes_with_the_plugin)
{
    struct worker veteran;
    worker_start(&veteran); /* a sanitizer starts a thread of its own with the first */
    int n_before = count_threads();
    for (int round = 0; round < 5; round++) {
        struct plugin plugin = load();
        int (*set_option)(int, long) = symbol(plugin.library, "memoption");
        ck_assert_int_eq(set_option(MEM_BACKGROUND, 1), 0);
        ck_assert_int_eq(count_threads(), n_before + 1);
        worker_run(&veteran, use, &plugin);
        for (int i = COUNT_OF(plugin.heaps) - 1; i >= 0; i--)
            REQUIRE(plugin.destroy(plugin.heaps[i]) == 0);
        REQUIRE(dlclose(plugin.library) == 0);
        ck_assert_int_eq(mapped_pages, 0);
        while (count_threads() != n_before)
            usleep(1000);
    }
    worker_stop(&veteran);
}
END_TEST
#endif

Suite *test_suite(void)
{
    Suite *suite = suite_create("unloading");
    TCase *tests = add_reporting_case(suite);
    tcase_add_test(tests, each_load_finds_room_and_each_unload_returns_its_address_space);
#ifdef __GLIBC__
    tcase_add_test(tests, the_background_thread_goes_with_the_plugin);
#endif
    return suite;
}
