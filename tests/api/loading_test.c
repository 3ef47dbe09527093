/* dlopen and dlclose while threads that use the library live on: libmem.so itself, and a plugin
 * that has libmem.a inside it and is really unloaded. */
#include "api/loading.h"
#include "support/heaps.h"

#include <dlfcn.h>
#include <link.h>
#include <sys/wait.h>
#include <unistd.h>

/* From this program's folder. */
static const char *const libraries[] = {"../../libmem.so", "plugin.so"};

struct loaded {
    void *library;
    int (*init)(long, unsigned, int, int *);
    void *(*alloc)(int, long);
    void (*free)(void *);
    int (*check)(int);
    int (*destroy)(int);
    int heap;
};

static struct loaded load(const char *name, int kind)
{
    void *library = open_library(name);
    struct loaded loaded = {
        .library = library,
        .init = symbol(library, "meminit"),
        .alloc = symbol(library, "memalloc"),
        .free = symbol(library, "memfree"),
        .check = symbol(library, "memcheck"),
        .destroy = symbol(library, "memdestroy"),
    };
    loaded.heap = loaded.init(MIB, kind_flags[kind], 0, NULL);
    ck_assert_int_ge(loaded.heap, FIRST_HANDLE);
    return loaded;
}

static void use_loaded(void *context)
{
    const struct loaded *loaded = context;
    for (long size = 16; size <= 256; size += 16) {
        void *block = loaded->alloc(loaded->heap, size);
        REQUIRE(block != NULL);
        stamp(block, size, 1);
        loaded->free(block);
    }
}

static void assert_fork_works(void)
{
    int status;
    pid_t child = fork();
    if (child == 0)
        _exit(0);
    ck_assert(child > 0 && waitpid(child, &status, 0) == child && status == 0);
}

START_TEST(threads_outlive_the_library)
{
    struct worker veteran;
    worker_start(&veteran);
    for (int round = 0; round < 2 * N_KINDS; round++) {
        struct loaded loaded = load(libraries[_i], round / 2);
        struct worker newcomer;
        worker_start(&newcomer);
        worker_run(&veteran, use_loaded, &loaded);
        worker_run(&newcomer, use_loaded, &loaded);
        use_loaded(&loaded);
        if (round % 2)
            REQUIRE(loaded.check(loaded.heap) == 0 && loaded.destroy(loaded.heap) == 0);
        ck_assert_int_eq(dlclose(loaded.library), 0);
        worker_stop(&newcomer);
    }
    assert_fork_works();
    worker_stop(&veteran);
}
END_TEST

START_TEST(copies_of_the_library_keep_apart)
{
    int own = open_heap(SLAB, 0, MIB);
    struct loaded shared = load(libraries[0], GENERAL);
    struct loaded plugin = load(libraries[1], GENERAL);
    ck_assert(own == FIRST_HANDLE && shared.heap == own && plugin.heap == own);
    use_loaded(&shared);
    use_loaded(&plugin);
    ck_assert_int_eq(memowner(plugin.alloc(plugin.heap, 16)), -1);
    ck_assert_int_eq(stats_of(own).peak_used_bytes, 0);
}
END_TEST

static int find_thread_local_bytes(struct dl_phdr_info *object, size_t size, void *bytes)
{
    (void)size;
    for (int i = 0; strstr(object->dlpi_name, "libmem.so") && i < object->dlpi_phnum; i++)
        if (object->dlpi_phdr[i].p_type == PT_TLS)
            *(size_t *)bytes = object->dlpi_phdr[i].p_memsz;
    return 0;
}

/* All the libraries that dlopen loads share about 512 bytes of static thread-local space. */
START_TEST(the_library_needs_little_thread_local_space)
{
    size_t bytes = SIZE_MAX;
    load(libraries[0], GENERAL);
    dl_iterate_phdr(find_thread_local_bytes, &bytes);
    ck_assert_uint_le(bytes, 128);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("loading");
    TCase *tests = add_reporting_case(suite);
    tcase_add_loop_test(tests, threads_outlive_the_library, 0, COUNT_OF(libraries));
    tcase_add_test(tests, copies_of_the_library_keep_apart);
    tcase_add_test(tests, the_library_needs_little_thread_local_space);
    return suite;
}
