#include "witness.h"

#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    /* The kernel signals a group's newest members first. A service manager goes one by one. */
    PATIENCE_NANOSECONDS = 20 * 1000 * 1000,
    SILENCE_MILLISECONDS = 1000,
};

/* Whoever signals memfit by its name or its command line must miss the witness. */
static void take_another_name(void)
{
    static const char name[] = "signal-witness";
    prctl(PR_SET_NAME, name);
    FILE *command_line = fopen("/proc/self/cmdline", "r");
    if (command_line == NULL)
        return;
    size_t length = 0;
    while (getc(command_line) != EOF)
        length++;
    fclose(command_line);
    memset(program_invocation_name, 0, length);
    snprintf(program_invocation_name, length, "%s", name);
}

static _Noreturn void answer_questions(int socket)
{
    take_another_name();
    for (siginfo_t asked, got; recv(socket, &asked, sizeof asked, 0) == sizeof asked;) {
        sigset_t only;
        sigemptyset(&only);
        sigaddset(&only, asked.si_signo);
        bool saw = sigtimedwait(&only, &got, &(struct timespec){0, PATIENCE_NANOSECONDS}) > 0 &&
                   got.si_pid == asked.si_pid;
        send(socket, &saw, sizeof saw, MSG_NOSIGNAL);
    }
    _exit(0);
}

struct witness witness_start(void)
{
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) != 0)
        return (struct witness){0};
    sigset_t all, before;
    sigfillset(&all);
    sigprocmask(SIG_SETMASK, &all, &before);
    pid_t pid = fork();
    if (pid == 0) {
        close(ends[0]);
        answer_questions(ends[1]);
    }
    sigprocmask(SIG_SETMASK, &before, NULL);
    close(ends[1]);
    if (pid > 0)
        return (struct witness){pid, ends[0]};
    close(ends[0]);
    return (struct witness){0};
}

bool witness_saw(const struct witness *witness, const siginfo_t *signal)
{
    if (witness->pid == 0 || send(witness->socket, signal, sizeof *signal, MSG_NOSIGNAL) < 0)
        return false;
    /* The group may have been stopped, and memfit alone continued. */
    while (poll(&(struct pollfd){witness->socket, POLLIN, 0}, 1, SILENCE_MILLISECONDS) == 0)
        kill(witness->pid, SIGCONT);
    bool saw;
    return recv(witness->socket, &saw, sizeof saw, 0) == sizeof saw && saw;
}

void witness_dismiss(struct witness *witness)
{
    if (witness->pid == 0)
        return;
    /* If it has been reaped, its pid may be another's. */
    if (waitpid(witness->pid, NULL, WNOHANG) == 0) {
        kill(witness->pid, SIGKILL);
        waitpid(witness->pid, NULL, 0);
    }
    close(witness->socket);
    witness->pid = 0;
}
