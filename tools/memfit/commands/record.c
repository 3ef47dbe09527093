/*
 * memfit record. The program leaves its calls in shared memory and memfit writes the file, so the
 * trace is whole however the program ends, and the program never meets a descriptor of ours.
 */
#include "record.h"

#include "environment.h"
#include "launch/launch.h"
#include "live/samples.h"
#include "live/target.h"
#include "options.h"
#include "record/child.h"
#include "record/heap_log.h"
#include "record/rings.h"
#include "util/allocate.h"
#include "util/scratch.h"
#include "util/text.h"

#include <err.h>
#include <getopt.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <time.h>

static const char help[] =
    "Usage: memfit record [OPTION]... -o FILE -- COMMAND [ARGUMENT...]\n"
    "       memfit record --pid PID -o FILE\n"
    "\n"
    "Runs a dynamically linked program and writes its allocations as a .rep trace.\n"
    "The trace has all its threads and what it becomes by exec.\n"
    "\n"
    "  -o, --output FILE  where the trace goes; - is standard output, and the\n"
    "                     command's own output then goes to stderr. A name that\n"
    "                     ends in .zst is written compressed\n"
    "      --stacks       keep each block's call stack, for report and map\n"
    "      --heaps        follow the program's libmem heaps in place of malloc\n"
    "      --children     follow every process that the command starts\n"
    "      --threads      keep each call's thread, as the three above also do\n"
    "      --pid PID      save the samples of a running process, for report\n"
    "  -h, --help         print this help\n"
    "\n"
    "Example:\n"
    "  memfit record --stacks -o sort.rep -- sort /etc/services\n"
    "  memfit report sort.rep\n"
    "  memfit compare sort.rep\n";

/* A daemon may never end. On a terminal the user says when to stop, and is told so after a while.
 * A script cannot, so there orphans are followed only until they have long been quiet. */
enum { SETTLING_SECONDS = 2, QUIET_SECONDS = 10, MOST_ORPHANS_NAMED = 5 };

struct recording {
    char *const *command;
    int command_stdout_fd;
    char *preload_list;
    struct record_options options;
    bool lacks_processes;
    char *running_orphans; /* their names, or NULL */
    struct rings rings;
    struct heap_log heap_log;
    struct child child;
    struct transcript transcript;
};

enum outcome {
    RECORDED,
    NOT_STARTED, /* the child has said why, and its status is the one to exit with */
    REFUSED,     /* the program cannot be recorded */
    FAILED,
};

static _Noreturn void become_command(const struct recording *recording)
{
    char setting[sizeof "-2147483648:-2147483648"];
    snprintf(setting, sizeof setting, "%d:%d", (int)getpid(), recording->rings.segment);
    int status = EXIT_CANNOT_RUN;
    if (setenv(RECORD_VARIABLE, setting, true) == 0 && heap_log_export(&recording->heap_log) &&
        (recording->command_stdout_fd == STDOUT_FILENO ||
         dup2(recording->command_stdout_fd, STDOUT_FILENO) >= 0))
        status = exec_preloaded(recording->command, recording->preload_list);
    else
        warn("cannot run %s", recording->command[0]);
    recording->rings.session->has_exec_failed = true;
    _exit(status);
}

static double seconds_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec * 1e-9;
}

/* "nginx (process 4711), ...", of those that are still recorded. The caller frees it. */
static char *name_orphans(const struct rings *rings)
{
    char *names;
    size_t length;
    FILE *out = or_exit(open_memstream(&names, &length));
    for (size_t i = 0; i < rings->n_taken && i < MOST_ORPHANS_NAMED; i++) {
        char path[sizeof "/proc/-2147483648/comm"], name[NAME_MAX] = "";
        snprintf(path, sizeof path, "/proc/%d/comm", (int)rings->taken[i].pid);
        FILE *in = fopen(path, "re");
        if (in != NULL && fgets(name, sizeof name, in) != NULL)
            name[strcspn(name, "\n")] = '\0';
        if (in != NULL)
            fclose(in);
        fputs(i > 0 ? ", " : "", out);
        write_plain_text(out, name);
        fprintf(out, " (process %d)", (int)rings->taken[i].pid);
    }
    if (rings->n_taken > MOST_ORPHANS_NAMED)
        fprintf(out, " and %zu more", rings->n_taken - MOST_ORPHANS_NAMED);
    fclose(out);
    return or_exit(names);
}

static void tell_of_waiting(const struct recording *recording)
{
    char *names = name_orphans(&recording->rings);
    complain_about(recording->command[0], "it has ended; following %s until Ctrl-C", names);
    free(names);
}

static void follow_orphans(struct recording *recording)
{
    bool has_terminal = isatty(STDERR_FILENO), owes_notice = has_terminal;
    double start = seconds_now(), last_heard = start;
    for (bool was_busy = true, have_ended = false; !have_ended;) {
        have_ended = orphans_have_ended(&recording->child, !was_busy);
        was_busy = rings_drain(&recording->rings, &recording->transcript);
        double now = seconds_now();
        bool is_any_recorded = recording->rings.n_taken > 0;
        if (was_busy)
            last_heard = now;
        if (owes_notice && is_any_recorded && now - start > SETTLING_SECONDS) {
            tell_of_waiting(recording);
            owes_notice = false;
        }
        if (is_any_recorded)
            have_ended |= !has_terminal && now - last_heard > QUIET_SECONDS;
        else
            have_ended |= now - last_heard > SETTLING_SECONDS;
    }
    if (recording->rings.n_taken > 0)
        recording->running_orphans = name_orphans(&recording->rings);
}

/* Each library that a stack passes through stays open. */
static void allow_many_files(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0)
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){limit.rlim_max, limit.rlim_max});
}

/* Returns once the program has ended and the rings are empty. */
static enum outcome follow_command(struct recording *recording)
{
    if (recording->options.children)
        prctl(PR_SET_CHILD_SUBREAPER, 1L);
    pid_t pid = child_fork(&recording->child);
    if (pid == 0)
        become_command(recording);
    if (pid < 0) {
        warn("cannot run %s", recording->command[0]);
        return FAILED;
    }
    allow_many_files();

    for (bool was_busy = false, has_ended = false; !has_ended;) {
        has_ended = child_has_ended(&recording->child, !was_busy);
        was_busy = rings_drain(&recording->rings, &recording->transcript);
        was_busy |= heap_log_drain(&recording->heap_log, &recording->transcript);
    }
    if (recording->options.children)
        follow_orphans(recording);
    if (recording->transcript.has_started)
        return RECORDED;
    if (recording->rings.session->has_exec_failed)
        return NOT_STARTED;
    warnx("nothing was recorded: %s ended with status %d before it %s", recording->command[0],
          child_exit_status(&recording->child),
          recording->options.heaps
              ? "opened a heap of libmem 1.1 or later (in a static program, later than 1.1)"
              : "loaded the recorder");
    return FAILED;
}

/* A script is often recorded by mistake for the program that it starts. */
static void explain_gaps(struct recording *recording)
{
    const char *name = recording->command[0];
    const struct session *session = recording->rings.session;
    struct record_options options = recording->options;
    bool has_lost_process = rings_lost_process(&recording->rings) &&
                            (options.children || recording->heap_log.process == NULL);
    recording->lacks_processes =
        session->has_children || has_lost_process || recording->running_orphans != NULL;

    if (session->has_children)
        complain_about(name, "warning: it started other processes, which are not in the trace; "
                             "add --children to follow them");
    if (has_lost_process && options.children)
        complain_about(name, "warning: it ran a program that is not in the trace: one that is "
                             "static or privileged, whose user may not read memfit's library, or "
                             "that found no shared memory");
    else if (has_lost_process)
        complain_about(name, "warning: the trace ends where it became a program that cannot be "
                             "recorded: one that is static, privileged or given a new environment");
    if (recording->running_orphans != NULL)
        complain_about(name,
                       "warning: it left %s running. What they do from now on is not in the "
                       "trace, and their live blocks count as never freed; to record all of a "
                       "daemon, run it in the foreground",
                       recording->running_orphans);
    if (session->has_other_allocator)
        complain_about(name, "warning: it calls mimalloc's or tcmalloc's own functions. What they "
                             "allocate is not in the trace, and what they free counts as live");
    if (session->has_failed_request)
        complain_about(name,
                       "warning: it ran out of memory, so it may need more than the trace shows");
    if (session->has_own_malloc)
        complain_about(name, "warning: a program has a malloc of its own. Only what that passes on "
                             "to the C library's is in the trace");
    if (session->has_heaps)
        complain_about(name, "warning: it opened libmem heaps, whose blocks are not in the trace; "
                             "add --heaps to follow them");

    const struct transcript *transcript = &recording->transcript;
    if (recording->lacks_processes || session->has_heaps || transcript->output.n_operations > 0)
        return;
    if (options.heaps)
        complain_about(name, "warning: it allocated nothing from a heap of libmem 1.1 or later");
    else if (isatty(STDERR_FILENO) && !session->has_own_malloc)
        warnx("%s allocated nothing, or has a malloc of its own", name);
}

static enum outcome record_into(struct recording *recording, const char *path)
{
    struct transcript *transcript = &recording->transcript;
    if (!output_open(&transcript->output, path))
        return FAILED;
    transcript_open(transcript, recording->rings.session->options, recording->options.threads);

    enum outcome outcome = follow_command(recording);
    if (outcome == RECORDED && transcript->has_threads)
        output_annotate(&transcript->output, NULL, 0, "resident %" PRId64,
                        (int64_t)recording->child.peak_resident_kib * 1024);
    if (outcome != RECORDED)
        output_abandon(&transcript->output);
    else if (output_close(&transcript->output))
        explain_gaps(recording);
    else
        outcome = FAILED;

    child_release_signals(&recording->child);
    transcript_close(transcript);
    return outcome;
}

static enum outcome record(struct recording *recording, const char *path)
{
    struct record_options options = recording->options;
    const char *name = recording->command[0];
    if (!(options.heaps && names_static_program(name)) && !accepts_preload(name))
        return REFUSED;
    recording->preload_list = preload_list_with(
        options.stacks || options.heaps ? "libmem-record-stacks.so" : "libmem-record.so");
    if (recording->preload_list == NULL)
        return REFUSED;

    uint32_t contents = (options.stacks ? RECORDS_STACKS : 0) |
                        (options.heaps ? RECORDS_HEAPS : 0) |
                        (options.children ? RECORDS_CHILDREN : 0);
    enum outcome outcome = FAILED;
    if ((!options.heaps || heap_log_open(&recording->heap_log)) &&
        rings_open(&recording->rings, contents)) {
        outcome = record_into(recording, path);
        rings_close(&recording->rings);
    }
    heap_log_close(&recording->heap_log);
    free(recording->preload_list);
    free(recording->running_orphans);
    return outcome;
}

static int status_after(const struct recording *recording, enum outcome outcome)
{
    if (outcome == REFUSED)
        return EXIT_CANNOT_RUN;
    return outcome == FAILED ? EXIT_FAILURE : child_exit_status(&recording->child);
}

FILE *record_temporarily(const char *name, char *const command[], struct record_options options,
                         int command_stdout_fd, bool *lacks_processes, int *status)
{
    char path[PATH_MAX];
    FILE *in = scratch_create(".zst", path);
    *status = EXIT_FAILURE;
    if (in == NULL)
        return NULL;
    struct recording recording = {
        .command = command, .command_stdout_fd = command_stdout_fd, .options = options};
    enum outcome outcome = record(&recording, path);
    unlink(path);

    *status = status_after(&recording, outcome);
    if (outcome == RECORDED && *status > 0)
        complain_about(name,
                       "warning: it ended with status %d, so it may not have done its usual work",
                       *status);
    *lacks_processes = recording.lacks_processes;
    if (outcome == RECORDED)
        return in;
    fclose(in);
    return NULL;
}

int command_record(int argc, char **argv)
{
    enum { OPTION_STACKS = 256, OPTION_HEAPS, OPTION_CHILDREN, OPTION_THREADS, OPTION_PID };
    static const struct option options[] = {
        {"output", required_argument, NULL, 'o'},
        {"stacks", no_argument, NULL, OPTION_STACKS},
        {"help", no_argument, NULL, 'h'},
        {"heaps", no_argument, NULL, OPTION_HEAPS},
        {"children", no_argument, NULL, OPTION_CHILDREN},
        {"threads", no_argument, NULL, OPTION_THREADS},
        {"pid", required_argument, NULL, OPTION_PID},
        {0},
    };
    struct recording recording = {0};
    const char *path = NULL;
    pid_t pid = 0;
    for (int option; (option = getopt_long(argc, argv, "+:o:h", options, NULL)) != -1;) {
        switch (option) {
        case 'o':
            path = optarg;
            break;
        case OPTION_STACKS:
            recording.options.stacks = true;
            break;
        case OPTION_HEAPS:
            recording.options.heaps = true;
            break;
        case OPTION_CHILDREN:
            recording.options.children = true;
            break;
        case OPTION_THREADS:
            recording.options.threads = true;
            break;
        case OPTION_PID:
            if (!parse_pid("record", optarg, &pid))
                return EXIT_USAGE;
            break;
        case 'h':
            fputs(help, stdout);
            return EXIT_SUCCESS;
        default:
            return option_error("record", option, argv);
        }
    }
    if (path == NULL)
        return usage_error("record", "name the trace's file with -o");
    if (pid != 0 && (optind != argc || recording.options.children))
        return usage_error("record", "--pid takes one running process, and no command");
    if (pid != 0)
        return save_samples(pid, path) ? EXIT_SUCCESS : EXIT_FAILURE;
    if (optind == argc)
        return usage_error("record", "name a command to record, after --");

    recording.command = argv + optind;
    recording.command_stdout_fd = strcmp(path, "-") == 0 ? STDERR_FILENO : STDOUT_FILENO;
    enum outcome outcome = record(&recording, path);
    if (outcome == RECORDED)
        child_share_fate(&recording.child);
    return status_after(&recording, outcome);
}
