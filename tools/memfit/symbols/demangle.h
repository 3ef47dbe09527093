/* The names of C++ and Rust functions as their programmers wrote them. */
#ifndef MEMFIT_DEMANGLE_H
#define MEMFIT_DEMANGLE_H

#include <stdbool.h>

/* Takes NULL too. */
bool is_mangled(const char *symbol);

/* Also drops a version and a compiler's suffix, such as ".cold". The caller frees the name. */
char *readable_symbol(const char *symbol);

#endif
