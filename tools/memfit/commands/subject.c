#include "subject.h"

#include "util/text.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static int record(struct subject *subject, size_t name_width)
{
    int status = EXIT_FAILURE;
    subject->name = joined_words(subject->command, name_width);
    if (record_and_read(&subject->set, subject->name, subject->command, subject->options,
                        subject->owns_stdout ? STDERR_FILENO : STDOUT_FILENO, &status))
        return 0;
    free(subject->name);
    return status != 0 ? status : EXIT_FAILURE;
}

static int load(struct subject *subject)
{
    const struct trace_set *set = &subject->set;
    subject->name = NULL;
    if (!trace_set_load(&subject->set, subject->path))
        return EXIT_FAILURE;
    if (subject->options.heaps && !set->has_heaps)
        complain_about(set->name, "warning: it was recorded without --heaps, and shows malloc");
    if (subject->options.children && !set->has_children)
        complain_about(set->name, "warning: it was recorded without --children");
    return 0;
}

int subject_open(struct subject *subject, size_t name_width, bool parts_processes)
{
    int status = subject->path != NULL ? load(subject) : record(subject, name_width);
    if (status != 0)
        return status;
    subject->groups = groups_of(&subject->set, subject->only, parts_processes);
    if (subject->groups.count > 0 || subject->only == NULL)
        return 0;
    complain_about(subject->set.name,
                   "no heap or process that allocates has the text of --only in its name");
    subject_close(subject);
    return EXIT_FAILURE;
}

void subject_close(struct subject *subject)
{
    groups_release(&subject->groups);
    trace_set_release(&subject->set);
    free(subject->name);
}

const char *explain_emptiness(const struct trace_set *set)
{
    if (set->has_heaps)
        return "No heap of libmem's serves a request. For malloc, leave out --heaps.";
    if (set->has_children)
        return "For a program that calls memalloc, record with --heaps.";
    return "If child processes do the work, record with --children; for memalloc, with --heaps.";
}

int count_own_arguments(int argc, char **argv)
{
    int count = 1;
    while (count < argc && strcmp(argv[count], "--") != 0)
        count++;
    return count;
}
