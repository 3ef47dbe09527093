/* The common forms of new and delete, for a library whose malloc has no cached path to inline. */
#include <stdlib.h>

#define alloc_quickly(size) NULL
#define release_block       free
#include "malloc/common_forms.h"
