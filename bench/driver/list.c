/* Reads a list of programs: a name, a directory, a measure and a command on each line. */
#include "driver.h"

#include <err.h>
#include <libgen.h>
#include <stdlib.h>

#define BLANKS " \t"

struct place {
    const char *path, *folder;
    int line;
};

static _Noreturn void refuse(const struct place *place, const char *why)
{
    errx(EXIT_USAGE, "%s:%d: %s", place->path, place->line, why);
}

/* A field ends at a blank, or, if it starts with a quote, at the next quote. */
static char *next_field(char **rest, const struct place *place)
{
    *rest += strspn(*rest, BLANKS);
    bool quoted = **rest == '"';
    *rest += quoted;
    char *field = strsep(rest, quoted ? "\"" : BLANKS);
    if (!*rest || !(*rest)[strspn(*rest, BLANKS)])
        refuse(place, "a line needs a name, a directory, a measure and a command");
    return field;
}

static void parse_measure(struct task *task, const char *field, const struct place *place)
{
    if (strcmp(field, "time") == 0) {
        task->measure = TIME;
    } else if (strcmp(field, "same-output") == 0) {
        task->measure = TIME_SAME_OUTPUT;
    } else {
        regex_t *rate = malloc(sizeof *rate);
        if (!rate || regcomp(rate, field, REG_EXTENDED | REG_NEWLINE) != 0 || rate->re_nsub == 0)
            refuse(place, "a measure is time, same-output, or a regular expression with a group");
        task->measure = THROUGHPUT;
        task->rate = rate;
    }
}

/* The task points into the line. */
static struct task parse_line(char *line, const struct place *place)
{
    struct task task = {.name = next_field(&line, place)};
    const char *directory = next_field(&line, place);
    task.directory = *directory == '/' ? directory : formatted("%s/%s", place->folder, directory);
    parse_measure(&task, next_field(&line, place), place);
    task.command = line + strspn(line, BLANKS);
    return task;
}

struct task *list_read(const char *path, int *n_tasks)
{
    FILE *file = fopen(path, "r");
    if (!file)
        err(EXIT_USAGE, "%s", path);
    char *copy = formatted("%s", path), *line = NULL;
    struct place place = {.path = path, .folder = dirname(copy)};
    struct task *tasks = NULL;
    size_t room = 0, count = 0;
    while (getline(&line, &room, file) >= 0) {
        place.line++;
        line[strcspn(line, "\r\n")] = '\0';
        char first = line[strspn(line, BLANKS)];
        if (first == '\0' || first == '#')
            continue;
        struct task *more = reallocarray(tasks, count + 1, sizeof *tasks);
        if (!more)
            err(EXIT_FAILURE, "%s", path);
        tasks = more;
        tasks[count++] = parse_line(formatted("%s", line), &place);
    }
    if (count == 0)
        errx(EXIT_USAGE, "%s lists no program", path);
    fclose(file);
    free(line);
    free(copy);
    *n_tasks = (int)count;
    return tasks;
}
