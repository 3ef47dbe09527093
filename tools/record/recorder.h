/* What the files of the recorder need of each other. */
#ifndef RECORD_RECORDER_H
#define RECORD_RECORDER_H

#include "interpose.h"
#include "ring.h"

#include <dlfcn.h>
#include <stdbool.h>

/* Fills in a member of the file's own `next`. */
#define LOOK_UP(name) (next.name = (__typeof__(next.name))dlsym(RTLD_NEXT, #name))

#pragma GCC visibility push(hidden)

/* Between these, the thread's calls of the malloc family are passed on but not noted. The first
 * returns false for a request from dlsym itself, which can do without. */
bool enter(void);
void leave(void);

/* The same for the outermost call of the family, which is noted. */
bool enter_free(void *block);
void *leave_with(void *block, size_t size, size_t alignment);

struct resize {
    void *old_block;
    bool is_recorded;
    size_t n_frames;
    uint64_t stack[MOST_STACK_FRAMES];
};

/* A resize that is done and gives no block has freed the old one. */
bool enter_resize(struct resize *resize, void *old_block);
void leave_resize(const struct resize *resize, bool is_done, void *block, size_t size);

/* Notes an allocation or a resize, with its stack if those are recorded. */
void note_request(struct event event, size_t alignment);

/* Done at the start, since dlsym is not safe after vfork. */
void look_up_exec_family(void);
void look_up_shell_calls(void);
void look_up_jemalloc(void);

/* Keeps a copy of the variables that load the recorder. */
void remember_environment(const char *setting);

/* Whether "NAME=value" is one of those. */
bool loads_recorder(const char *entry);

/* Returns `envp`; or, if children are followed and it lacks those variables, a copy that has them,
 * made in `room`. */
size_t words_for_environment(char *const envp[]);
char *const *environment_with_recorder(char *const envp[], char *room[]);

#pragma GCC visibility pop

#endif
