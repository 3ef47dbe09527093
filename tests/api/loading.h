/* What the tests of loading and unloading share. */
#ifndef TESTS_LOADING_H
#define TESTS_LOADING_H

#include "support/heaps.h"

#include <dlfcn.h>

/* `name` is relative to this program's folder. */
static inline void *open_library(const char *name)
{
    char program[PATH_MAX], path[2 * PATH_MAX];
    ck_assert_ptr_nonnull(realpath("/proc/self/exe", program));
    *strrchr(program, '/') = '\0';
    snprintf(path, sizeof path, "%s/%s", program, name);
    void *library = dlopen(path, RTLD_NOW | RTLD_LOCAL);
    ck_assert_msg(library, "%s", dlerror());
    return library;
}

static inline void *symbol(void *library, const char *name)
{
    void *address = dlsym(library, name);
    ck_assert_msg(address, "%s", dlerror());
    return address;
}

#endif
