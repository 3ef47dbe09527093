/* dlsym, but it calls no malloc, needs no libdl, and also sees libraries opened with RTLD_LOCAL. */
#ifndef MEM_MALLOC_LOADED_SYMBOL_H
#define MEM_MALLOC_LOADED_SYMBOL_H

/* The first definition of `name` in a loaded file whose path contains `file`, or NULL. */
__attribute__((visibility("hidden"))) void *mem_loaded_symbol(const char *file, const char *name);

#endif
