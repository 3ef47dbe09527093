/* One line on stderr that says which heap is being tried, if stderr is a terminal. */
#ifndef MEMFIT_PROGRESS_H
#define MEMFIT_PROGRESS_H

#include "replay/replay.h"

void progress_begin(struct stage *stage);
void progress_end(struct stage *stage);

#endif
