/*
 * memfit record. The program leaves its calls in shared memory and memfit writes the file, so the
 * trace is whole however the program ends, and the program never meets a descriptor of ours.
 */
#include "commands.h"
#include "environment.h"
#include "launch/launch.h"
#include "options.h"
#include "record/child.h"
#include "record/transcript.h"
#include "text.h"

#include <err.h>
#include <errno.h>
#include <getopt.h>
#include <stdlib.h>
#include <string.h>
#include <sys/shm.h>

static const char help[] =
    "Usage: memfit record -o FILE -- COMMAND [ARGUMENT...]\n"
    "\n"
    "Runs a dynamically linked program and writes its allocations as a .rep trace. The trace has\n"
    "all its threads and what it becomes by exec, but none of its child processes.\n"
    "\n"
    "  -o, --output FILE  where the trace goes; - is standard output, and the command's own\n"
    "                     output then goes to stderr\n"
    "  -h, --help         print this help\n"
    "\n"
    "Example:\n"
    "  memfit record -o sort.rep -- sort /etc/services\n"
    "  memfit compare sort.rep\n";

struct recording {
    char *const *command;
    int command_stdout_fd;
    char *preload_list;
    int segment;
    struct ring *ring;
    struct child child;
    struct transcript transcript;
};

enum outcome {
    RECORDED,
    NOT_STARTED, /* the child has said why, and its status is the one to exit with */
    REFUSED,     /* the program cannot be recorded */
    FAILED,
};

static bool open_ring(struct recording *recording)
{
    recording->segment = shmget(IPC_PRIVATE, sizeof(struct ring), S_IRUSR | S_IWUSR);
    void *memory = recording->segment < 0 ? (void *)-1 : shmat(recording->segment, NULL, 0);
    if (memory == (void *)-1)
        warn("cannot share %zu bytes of memory with the program", sizeof(struct ring));
    /* Linux lets others attach it still, and frees it when the last of them has gone. */
    if (recording->segment >= 0)
        shmctl(recording->segment, IPC_RMID, NULL);
    if (memory == (void *)-1)
        return false;
    recording->ring = memory;
    recording->ring->reader_pid = getpid();
    return true;
}

static _Noreturn void become_command(const struct recording *recording)
{
    char setting[sizeof "-2147483648:-2147483648"];
    snprintf(setting, sizeof setting, "%d:%d", (int)getpid(), recording->segment);
    int status = EXIT_CANNOT_RUN;
    if (setenv(RECORD_VARIABLE, setting, true) == 0 &&
        (recording->command_stdout_fd == STDOUT_FILENO ||
         dup2(recording->command_stdout_fd, STDOUT_FILENO) >= 0))
        status = exec_preloaded(recording->command, recording->preload_list);
    else
        warn("cannot run %s", recording->command[0]);
    recording->ring->has_exec_failed = true;
    _exit(status);
}

/* Returns once the program has ended and the ring is empty. */
static enum outcome follow_command(struct recording *recording)
{
    pid_t pid = child_fork(&recording->child);
    if (pid == 0)
        become_command(recording);
    if (pid < 0) {
        warn("cannot run %s", recording->command[0]);
        return FAILED;
    }

    for (bool was_busy = false, has_ended = false; !has_ended;) {
        has_ended = child_has_ended(&recording->child, !was_busy);
        was_busy = transcribe(&recording->transcript, recording->ring);
    }
    if (recording->transcript.has_started)
        return RECORDED;
    if (recording->ring->has_exec_failed)
        return NOT_STARTED;
    warnx("nothing was recorded: %s ended with status %d before it loaded the recorder",
          recording->command[0], child_exit_status(&recording->child));
    return FAILED;
}

/* A script is often recorded by mistake for the program that it starts. */
static void explain_gaps(const struct recording *recording)
{
    const char *name = recording->command[0];
    const struct ring *ring = recording->ring;
    if (ring->has_children)
        complain_about(name, "warning: it started other processes, which are not in the trace; "
                             "name the program that does the work");
    if (ring->n_open_execs > 0)
        complain_about(name, "warning: the trace ends where it became a program that cannot be "
                             "recorded: one that is static, privileged or given a new environment");
    else if (!ring->has_children && recording->transcript.output.n_operations == 0 &&
             isatty(STDERR_FILENO))
        warnx("%s allocated nothing, or has a malloc of its own", name);
}

static enum outcome record_into(struct recording *recording, const char *path)
{
    struct transcript *transcript = &recording->transcript;
    if (!output_open(&transcript->output, path))
        return FAILED;
    live_open(&transcript->live);

    enum outcome outcome = follow_command(recording);
    if (outcome != RECORDED)
        output_abandon(&transcript->output);
    else if (output_close(&transcript->output))
        explain_gaps(recording);
    else
        outcome = FAILED;

    child_release_signals(&recording->child);
    live_close(&transcript->live);
    return outcome;
}

static enum outcome record(struct recording *recording, const char *path)
{
    if (!accepts_preload(recording->command[0]))
        return REFUSED;
    recording->preload_list = preload_list_with("libmem-record.so");
    if (recording->preload_list == NULL)
        return REFUSED;

    enum outcome outcome = FAILED;
    if (open_ring(recording)) {
        outcome = record_into(recording, path);
        shmdt(recording->ring);
    }
    free(recording->preload_list);
    return outcome;
}

static int status_after(const struct recording *recording, enum outcome outcome)
{
    if (outcome == REFUSED)
        return EXIT_CANNOT_RUN;
    return outcome == FAILED ? EXIT_FAILURE : child_exit_status(&recording->child);
}

bool record_command(const char *output_path, char *const command[], int command_stdout_fd,
                    int *status)
{
    struct recording recording = {.command = command, .command_stdout_fd = command_stdout_fd};
    enum outcome outcome = record(&recording, output_path);
    *status = status_after(&recording, outcome);
    return outcome == RECORDED;
}

bool record_and_read(struct trace_set *set, const char *name, char *const command[],
                     struct record_options options, int command_stdout_fd, int *status)
{
    (void)options;
    const char *folder = getenv("TMPDIR");
    folder = folder != NULL && folder[0] != '\0' ? folder : P_tmpdir;
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/memfit-XXXXXX", folder);
    int fd = mkstemp(path);
    if (fd < 0) {
        complain_about(folder, "cannot make a temporary file: %s; set TMPDIR", strerror(errno));
        *status = EXIT_FAILURE;
        return false;
    }
    close(fd);

    bool is_recorded = record_command(path, command, command_stdout_fd, status);
    FILE *in = is_recorded ? fopen(path, "rbe") : NULL;
    if (is_recorded && in == NULL)
        complain_about(path, "%s", strerror(errno));
    unlink(path);
    if (!is_recorded)
        return false;
    if (*status > 0)
        complain_about(name,
                       "warning: it ended with status %d, so it may not have done its usual work",
                       *status);
    bool is_read = in != NULL && trace_set_read(set, in, name, stderr);
    if (in != NULL)
        fclose(in);
    *status = is_read ? EXIT_SUCCESS : EXIT_FAILURE;
    return is_read;
}

int command_record(int argc, char **argv)
{
    static const struct option options[] = {{"output", required_argument, NULL, 'o'},
                                            {"help", no_argument, NULL, 'h'},
                                            {NULL, 0, NULL, 0}};
    const char *path = NULL;
    for (int option; (option = getopt_long(argc, argv, "+:o:h", options, NULL)) != -1;) {
        if (option == 'h') {
            fputs(help, stdout);
            return EXIT_SUCCESS;
        }
        if (option != 'o')
            return option_error("record", option, argv);
        path = optarg;
    }
    if (path == NULL)
        return usage_error("record", "name the trace's file with -o");
    if (optind == argc)
        return usage_error("record", "name a command to record, after --");

    struct recording recording = {
        .command = argv + optind,
        .command_stdout_fd = strcmp(path, "-") == 0 ? STDERR_FILENO : STDOUT_FILENO,
    };
    enum outcome outcome = record(&recording, path);
    if (outcome == RECORDED)
        child_share_fate(&recording.child);
    return status_after(&recording, outcome);
}
