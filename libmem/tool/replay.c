#include "tool/memfit_replay.h"

#ifndef MEM_FREESTANDING
size_t mem_most_moved;
#endif
