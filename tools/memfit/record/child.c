#include "child.h"

#include "launch/launch.h"

#include <fcntl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

/* Less than a busy program takes to fill the ring. */
enum { MOMENT_NANOSECONDS = 5 * 1000 * 1000 };

static void restore_signals(const struct child *child)
{
    sigaction(SIGCHLD, &child->old_sigchld, NULL);
    sigprocmask(SIG_SETMASK, &child->old_mask, NULL);
}

pid_t child_fork(struct child *child)
{
    /* Job control must stop memfit too, or the shell would wait on. */
    sigfillset(&child->held);
    sigdelset(&child->held, SIGTSTP);
    sigdelset(&child->held, SIGTTIN);
    sigdelset(&child->held, SIGTTOU);
    sigprocmask(SIG_BLOCK, &child->held, &child->old_mask);

    /* Were it ignored, the child's status would be lost. */
    sigaction(SIGCHLD, &(struct sigaction){.sa_handler = SIG_DFL}, &child->old_sigchld);

    /* The witness comes second, so that the child has every signal that it saw. The child waits
     * for it, so that the program gets none twice. */
    int gate[2];
    if (pipe2(gate, O_CLOEXEC) != 0)
        return -1;
    child->pid = fork();
    char go = 0;
    if (child->pid == 0) {
        close(gate[1]);
        if (read(gate[0], &go, 1) != 1)
            _exit(EXIT_CANNOT_RUN);
        restore_signals(child);
    } else if (child->pid > 0) {
        child->witness = witness_start();
        if (write(gate[1], &go, 1) != 1)
            kill(child->pid, SIGKILL);
    }
    if (child->pid != 0)
        close(gate[1]);
    close(gate[0]);
    return child->pid;
}

/* Of the kernel's signals only a terminal's are for the child. SIGPIPE and SIGXFSZ for memfit's own
 * writes come as if memfit had sent them. */
static bool is_for_child(const struct child *child, const siginfo_t *signal)
{
    int number = signal->si_signo;
    bool is_of_terminal =
        number == SIGHUP || number == SIGINT || number == SIGQUIT || number == SIGWINCH;
    if (signal->si_code > 0 ? !is_of_terminal : signal->si_pid == getpid())
        return false;
    bool has_it_already = witness_saw(&child->witness, signal) && getpgid(child->pid) == getpgrp();
    return !has_it_already && signal->si_pid != child->pid;
}

static void pass_on(const struct child *child, const siginfo_t *signal)
{
    if (signal->si_code == SI_QUEUE)
        sigqueue(child->pid, signal->si_signo, signal->si_value);
    else
        kill(child->pid, signal->si_signo);
}

static pid_t reap(struct child *child, int *status)
{
    struct rusage usage;
    pid_t pid = wait4(-1, status, WNOHANG, &usage);
    if (pid > 0 && usage.ru_maxrss > child->peak_resident_kib)
        child->peak_resident_kib = usage.ru_maxrss;
    return pid;
}

bool child_has_ended(struct child *child, bool may_wait)
{
    siginfo_t signal;
    struct timespec patience = {.tv_nsec = may_wait ? MOMENT_NANOSECONDS : 0};
    if (sigtimedwait(&child->held, &signal, &patience) < 0)
        return false;
    if (is_for_child(child, &signal))
        pass_on(child, &signal);
    int status;
    for (pid_t pid; (pid = reap(child, &status)) > 0;) {
        if (pid == child->pid) {
            child->wait_status = status;
            witness_dismiss(&child->witness);
            return true;
        }
    }
    return false;
}

bool orphans_have_ended(struct child *child, bool may_wait)
{
    pid_t pid;
    while ((pid = reap(child, NULL)) > 0)
        continue;
    if (pid < 0)
        return true;
    struct timespec patience = {.tv_nsec = may_wait ? MOMENT_NANOSECONDS : 0};
    int signal = sigtimedwait(&child->held, NULL, &patience);
    return signal == SIGINT || signal == SIGTERM || signal == SIGHUP || signal == SIGQUIT;
}

void child_release_signals(struct child *child)
{
    /* What is still pending was for the child, or came of a write that has been reported. */
    while (sigtimedwait(&child->held, NULL, &(struct timespec){0}) > 0)
        continue;
    restore_signals(child);
}

int child_exit_status(const struct child *child)
{
    return WIFSIGNALED(child->wait_status) ? EXIT_SIGNAL_BASE + WTERMSIG(child->wait_status)
                                           : WEXITSTATUS(child->wait_status);
}

void child_share_fate(const struct child *child)
{
    if (!WIFSIGNALED(child->wait_status))
        return;
    int number = WTERMSIG(child->wait_status);
    setrlimit(RLIMIT_CORE, &(struct rlimit){0}); /* memfit's core would replace the child's */
    signal(number, SIG_DFL);
    sigset_t only;
    sigemptyset(&only);
    sigaddset(&only, number);
    sigprocmask(SIG_UNBLOCK, &only, NULL);
    raise(number);
}
