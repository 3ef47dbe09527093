#include "demangle.h"

#include "util/allocate.h"

#include <libiberty/demangle.h>
#include <string.h>

bool is_mangled(const char *symbol)
{
    return symbol != NULL && symbol[0] == '_' && (symbol[1] == 'Z' || symbol[1] == 'R');
}

char *readable_symbol(const char *symbol)
{
    /* Rust's older mangling looks like C++'s, but has dots of its own. */
    char *demangled = rust_demangle(symbol, DMGL_NO_OPTS);
    if (demangled != NULL)
        return demangled;
    char *name = or_exit(strndup(symbol, strcspn(symbol, ".@")));
    demangled = cplus_demangle_v3(name, DMGL_PARAMS);
    if (demangled == NULL)
        return name;
    free(name);
    return demangled;
}
