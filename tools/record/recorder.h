/* What the files of the recorder need of each other. */
#ifndef RECORD_RECORDER_H
#define RECORD_RECORDER_H

#include "interpose.h"
#include "ring.h"

#include <dlfcn.h>

/* Fills in a member of the file's own `next`. */
#define LOOK_UP(name) (next.name = (__typeof__(next.name))dlsym(RTLD_NEXT, #name))

#pragma GCC visibility push(hidden)

/* Notes an allocation or a resize, with its stack if those are recorded. */
void note_request(struct event event, size_t alignment);

/* Done at the start, since dlsym is not safe after vfork. */
void look_up_exec_family(void);

/* Keeps a copy of the variables that load the recorder. */
void remember_environment(const char *setting);

/* Returns `envp`; or, if children are followed and it lacks those variables, a copy that has them,
 * made in `room`. */
size_t words_for_environment(char *const envp[]);
char *const *environment_with_recorder(char *const envp[], char *room[]);

#pragma GCC visibility pop

#endif
