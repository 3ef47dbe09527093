/* What the two halves of libmem-record.so, recorder.c and exec.c, need of each other. */
#ifndef PRELOAD_RECORDER_H
#define PRELOAD_RECORDER_H

#include <dlfcn.h>

/* Fills in a member of the file's own `next`. */
#define LOOK_UP(name) (next.name = (__typeof__(next.name))dlsym(RTLD_NEXT, #name))

#pragma GCC visibility push(hidden)

/* Done at the start, since dlsym is not safe after vfork. */
void look_up_exec_family(void);

/* All three are safe after vfork, and leave errno alone. */
void note_child(void);
void note_exec(void);
void note_failed_exec(void);

#pragma GCC visibility pop

#endif
