/* How both preload libraries follow a program into those that it starts. */
#ifndef PRELOAD_FOLLOW_H
#define PRELOAD_FOLLOW_H

#include <dlfcn.h>
#include <stdbool.h>
#include <stddef.h>
#include <sys/types.h>

/* Fills in a member of the file's own `next`. */
#define LOOK_UP(name) (next.name = (__typeof__(next.name))dlsym(RTLD_NEXT, #name))

#pragma GCC visibility push(hidden)

/* Done at the start, since dlsym is not safe after vfork. */
void look_up_exec_family(void);
void look_up_shell_calls(void);

/* Keeps a copy of the variables that load and set up this library; without it, no environment is
 * changed. `names` ends with NULL, and must last. memfit always sets the first. */
void remember_environment(const char *const names[]);

/* Whether "NAME=value" is one of those. */
bool loads_library(const char *entry);

/* Returns `envp`; or, if it lacks those variables, a copy that has them, made in `room`. */
size_t words_for_environment(char *const envp[]);
char *const *environment_with_library(char *const envp[], char *room[]);

/* ---- Each library defines these ---- */

/* Between these, the thread's calls of the malloc family are the library's own. The first returns
 * false for a request from dlsym itself, which can do without. */
bool enter(void);
void leave(void);

/* For the calls that start a program. All are safe after vfork. */
void note_child(void);
void note_exec(void);
void note_failed_exec(void);
void note_spawning(void);
void note_spawned(pid_t pid);

#pragma GCC visibility pop

#endif
