#include "other_allocators.h"

#include <dlfcn.h>
#include <link.h>
#include <stdint.h>
#include <string.h>

extern void mi_free(void *) __attribute__((weak));
extern void tc_free(void *) __attribute__((weak));

struct allocator {
    const char *prefix;
    void (*free)(void *); /* NULL unless it is loaded */
};

static bool holds(const struct dl_phdr_info *file, uintptr_t address)
{
    for (int i = 0; i < file->dlpi_phnum; i++) {
        const ElfW(Phdr) *segment = &file->dlpi_phdr[i];
        if (segment->p_type == PT_LOAD &&
            address - file->dlpi_addr - segment->p_vaddr < segment->p_memsz)
            return true;
    }
    return false;
}

static uintptr_t dynamic_value(const struct dl_phdr_info *file, int tag)
{
    for (int i = 0; i < file->dlpi_phnum; i++) {
        if (file->dlpi_phdr[i].p_type != PT_DYNAMIC)
            continue;
        const ElfW(Dyn) *entry = (const ElfW(Dyn) *)(file->dlpi_addr + file->dlpi_phdr[i].p_vaddr);
        for (; entry->d_tag != DT_NULL; entry++) {
            if (entry->d_tag == tag)
                return entry->d_un.d_val;
        }
    }
    return 0;
}

static bool changes_blocks(const char *name)
{
    return strstr(name, "alloc") || strstr(name, "free") || strstr(name, "_new") ||
           strstr(name, "_delete");
}

static int names_a_call(struct dl_phdr_info *file, size_t info_size, void *context)
{
    (void)info_size;
    const struct allocator *allocator = context;
    if (holds(file, (uintptr_t)allocator->free) || holds(file, (uintptr_t)allocator->prefix))
        return false; /* the allocator itself, or this library */
    /* Not every loader adds the file's address to it. */
    uintptr_t start = dynamic_value(file, DT_STRTAB);
    const char *name = (const char *)(holds(file, start) ? start : file->dlpi_addr + start);
    for (const char *end = name + dynamic_value(file, DT_STRSZ); name < end;
         name += strlen(name) + 1) {
        if (strncmp(name, allocator->prefix, strlen(allocator->prefix)) == 0 &&
            changes_blocks(name))
            return true;
    }
    return false;
}

bool calls_other_allocator(void)
{
    struct allocator allocators[] = {{"mi_", mi_free}, {"tc_", tc_free}};
    for (size_t i = 0; i < sizeof allocators / sizeof *allocators; i++) {
        if (allocators[i].free != NULL && dl_iterate_phdr(names_a_call, &allocators[i]))
            return true;
    }
    return false;
}

#ifdef __GLIBC__

bool defines_own_malloc(void)
{
    void *address = dlsym(RTLD_DEFAULT, "malloc"), *file = NULL, *symbol = NULL;
    Dl_info info;
    dladdr1(address, &info, &file, RTLD_DL_LINKMAP);
    if (file == NULL || ((struct link_map *)file)->l_prev != NULL)
        return false;
    /* A program that is not relocatable has a stub, which stands for the function's address. */
    dladdr1(address, &info, &symbol, RTLD_DL_SYMENT);
    return symbol != NULL && ((ElfW(Sym) *)symbol)->st_shndx != SHN_UNDEF;
}

#else

bool defines_own_malloc(void)
{
    return false;
}

#endif
