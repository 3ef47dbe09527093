/* Looks a name up in each file's DT_GNU_HASH table (Drepper, "How to Write Shared Libraries"). */
#include "malloc/loaded_symbol.h"

#include <link.h>
#include <stdint.h>
#include <string.h>

struct search {
    const char *file, *name;
    void *found;
};

struct hash_table {
    uint32_t n_buckets, first_hashed_symbol, n_filter_words, filter_shift;
    ElfW(Addr) filter[]; /* the buckets follow it, and then a hash for each symbol */
};

static const void *table_in(const struct dl_phdr_info *file, long tag)
{
    for (int i = 0; i < file->dlpi_phnum; i++) {
        if (file->dlpi_phdr[i].p_type != PT_DYNAMIC)
            continue;
        const ElfW(Dyn) *entry = (const void *)(file->dlpi_addr + file->dlpi_phdr[i].p_vaddr);
        for (; entry->d_tag != DT_NULL; entry++) {
            /* Some loaders have added the file's address already. */
            uintptr_t at = entry->d_un.d_ptr;
            if (entry->d_tag == tag)
                return (const void *)(at < file->dlpi_addr ? at + file->dlpi_addr : at);
        }
    }
    return NULL;
}

static uint32_t hash_of(const char *name)
{
    uint32_t hash = 5381;
    for (; *name != '\0'; name++)
        hash = hash * 33 + (unsigned char)*name;
    return hash;
}

static int search_file(struct dl_phdr_info *file, size_t info_size, void *context)
{
    (void)info_size;
    struct search *search = context;
    const struct hash_table *table = table_in(file, DT_GNU_HASH);
    const ElfW(Sym) *symbols = table_in(file, DT_SYMTAB);
    const char *names = table_in(file, DT_STRTAB);
    if (table == NULL || table->n_buckets == 0 || symbols == NULL || names == NULL ||
        strstr(file->dlpi_name, search->file) == NULL)
        return 0;

    const uint32_t *buckets = (const uint32_t *)(table->filter + table->n_filter_words);
    const uint32_t *hashes = buckets + table->n_buckets;
    uint32_t at = buckets[hash_of(search->name) % table->n_buckets];
    for (; at != STN_UNDEF; at++) {
        if (symbols[at].st_shndx != SHN_UNDEF &&
            strcmp(names + symbols[at].st_name, search->name) == 0) {
            search->found = (void *)(file->dlpi_addr + symbols[at].st_value);
            return 1;
        }
        if (hashes[at - table->first_hashed_symbol] & 1) /* the last of its bucket */
            break;
    }
    return 0;
}

void *mem_loaded_symbol(const char *file, const char *name)
{
    struct search search = {file, name, NULL};
    (void)dl_iterate_phdr(search_file, &search);
    return search.found;
}
