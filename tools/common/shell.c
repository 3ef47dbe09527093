/*
 * system and popen start their shell by calls that cannot be interposed, with whatever the program
 * has left of its environment. Other threads may be reading that, so it is the command that brings
 * the library back: it sets the variables and starts the shell again.
 */
#include "follow.h"

#include <paths.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static struct {
    __typeof__(system) *system;
    __typeof__(popen) *popen;
} next;

void look_up_shell_calls(void)
{
    LOOK_UP(system);
    LOOK_UP(popen);
}

static void write_quoted(FILE *out, const char *word)
{
    fputs(" '", out);
    for (; *word != '\0'; word++) {
        if (*word == '\'')
            fputs("'\\'", out);
        putc(*word, out);
    }
    putc('\'', out);
}

static char *command_with(char *const entries[], const char *command)
{
    char *text = NULL;
    size_t length;
    FILE *out = open_memstream(&text, &length);
    if (out == NULL)
        return NULL;
    fputs("export", out);
    for (; *entries != NULL; entries++) {
        if (loads_library(*entries))
            write_quoted(out, *entries);
    }
    fputs("; exec " _PATH_BSHELL " -c --", out);
    write_quoted(out, command);
    fputs(" sh", out);
    /* Part of a command is another command. */
    bool is_whole = !ferror(out);
    if (fclose(out) == 0 && is_whole)
        return text;
    free(text);
    return NULL;
}

/* Returns NULL if the command will do as it is. */
static char *prepare(const char *command)
{
    if (!enter())
        return NULL;
    char *room[words_for_environment(environ)], *followed = NULL;
    if (command != NULL) {
        note_child();
        note_spawning();
        char *const *entries = environment_with_library(environ, room);
        followed = entries != environ ? command_with(entries, command) : NULL;
    }
    leave();
    return followed;
}

static void release(char *followed)
{
    if (!enter())
        return;
    free(followed);
    leave();
}

int system(const char *command)
{
    char *followed = prepare(command);
    int status = next.system(followed != NULL ? followed : command);
    release(followed);
    return status;
}

FILE *popen(const char *command, const char *mode)
{
    char *followed = prepare(command);
    FILE *stream = next.popen(followed != NULL ? followed : command, mode);
    release(followed);
    return stream;
}
