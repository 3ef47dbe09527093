#include "children.h"

#include "environment.h"
#include "follow.h"
#include "interpose.h"

void follow_children(void)
{
    static const char *const variables[] = {PROGRAM_VARIABLE, POLICY_VARIABLE,     SIZE_VARIABLE,
                                            PARM1_VARIABLE,   SLAB_SIZES_VARIABLE, CHECKED_VARIABLE,
                                            STATS_VARIABLE,   STDERR_VARIABLE,     NULL};
    look_up_exec_family();
    look_up_shell_calls();
    remember_environment(variables);
}

bool enter(void)
{
    library_start();
    return true;
}

/* Unlike the recorder, this library has nobody to tell. */

void leave(void) {}

void note_child(void) {}

void note_exec(void) {}

void note_failed_exec(void) {}

void note_spawning(void) {}

void note_spawned(pid_t pid)
{
    (void)pid;
}
