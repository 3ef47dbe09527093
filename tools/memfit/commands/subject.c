#include "subject.h"

#include "record.h"
#include "util/text.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

int subject_read(const struct subject *subject, struct trace_set *set, struct read_options options)
{
    if (subject->path != NULL)
        return trace_set_load(set, subject->path, options) ? 0 : EXIT_FAILURE;
    int status = EXIT_FAILURE;
    bool lacks_processes;
    FILE *in = record_temporarily(subject->name, subject->command, subject->options,
                                  subject->owns_stdout ? STDERR_FILENO : STDOUT_FILENO,
                                  &lacks_processes, &status);
    if (in == NULL)
        return status != 0 ? status : EXIT_FAILURE;
    bool is_read = trace_set_read_with(set, in, subject->name, stderr, options);
    fclose(in);
    set->lacks_processes = lacks_processes;
    return is_read ? 0 : EXIT_FAILURE;
}

int subject_open(struct subject *subject, size_t name_width, bool parts_processes)
{
    const struct trace_set *set = &subject->set;
    subject->name = subject->path != NULL ? NULL : joined_words(subject->command, name_width);
    int status = subject_read(subject, &subject->set, (struct read_options){0});
    if (status != 0) {
        free(subject->name);
        return status;
    }
    if (subject->path != NULL && subject->options.heaps && !set->has_heaps)
        complain_about(set->name, "warning: it was recorded without --heaps, and shows malloc");
    if (subject->path != NULL && subject->options.children && !set->has_children)
        complain_about(set->name, "warning: it was recorded without --children");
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
