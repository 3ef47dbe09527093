/* Resizes whose cost does not depend on the size of the block. */
#ifndef MEMFIT_REPLAY_RESIZE_H
#define MEMFIT_REPLAY_RESIZE_H

enum { HEAD_BYTES = 4096 };

/* As memrealloc, and the block goes to the same place, but only its first HEAD_BYTES go with it. */
void *resize_keeping_head(int heap, void *block, long n_bytes);

#endif
