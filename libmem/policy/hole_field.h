/* What a policy keeps inside its holes, and the only way that it reads and writes there. */
#ifndef MEM_HOLE_FIELD_H
#define MEM_HOLE_FIELD_H

#include "base/sanitizer.h"
#include "os/commit.h"

#include <stdint.h>

/* It may alias anything, since it lies in bytes that have held the program's data. */
typedef uint32_t __attribute__((may_alias)) hole_field;

static MEM_UNSANITIZED uint32_t peek(const hole_field *field)
{
    return is_absent(field) ? 0 : *field;
}

static MEM_UNSANITIZED void poke(hole_field *field, size_t value)
{
    commit_for_write(field);
    *field = (uint32_t)value;
}

#endif
