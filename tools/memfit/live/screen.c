#include "screen.h"

#include <poll.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <termios.h>
#include <unistd.h>

/* The other screen, no cursor, and no wrapping of long lines; and back. */
#define TAKE_SCREEN  "\033[?1049h\033[?25l\033[?7l"
#define LEAVE_SCREEN "\033[?7h\033[?25h\033[?1049l"

enum { USUAL_LINES = 24 };

static const int signals[] = {SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGTSTP, SIGWINCH};
enum { N_SIGNALS = sizeof signals / sizeof *signals };

static bool has_keys;
static struct termios keys_before;
static struct sigaction actions_before[N_SIGNALS];
static sigset_t mask_before;
static volatile sig_atomic_t caught;

static void note_signal(int number)
{
    if (number != SIGWINCH)
        caught = number;
}

/* Signals are let in only during a wait, so none is missed and none cuts a picture short. */
void screen_open(void)
{
    sigset_t all;
    sigemptyset(&all);
    for (int i = 0; i < N_SIGNALS; i++) {
        sigaddset(&all, signals[i]);
        sigaction(signals[i], NULL, &actions_before[i]);
        if (actions_before[i].sa_handler != SIG_IGN)
            sigaction(signals[i], &(struct sigaction){.sa_handler = note_signal}, NULL);
    }
    sigprocmask(SIG_BLOCK, &all, &mask_before);
    has_keys = tcgetattr(STDIN_FILENO, &keys_before) == 0;
    if (has_keys) {
        struct termios at_once = keys_before;
        at_once.c_lflag &= ~(tcflag_t)(ICANON | ECHO);
        at_once.c_cc[VMIN] = 1;
        at_once.c_cc[VTIME] = 0;
        tcsetattr(STDIN_FILENO, TCSANOW, &at_once);
    }
    fputs(TAKE_SCREEN, stdout);
}

void screen_close(void)
{
    fputs(LEAVE_SCREEN, stdout);
    fflush(stdout);
    if (has_keys)
        tcsetattr(STDIN_FILENO, TCSANOW, &keys_before);
    for (int i = 0; i < N_SIGNALS; i++)
        sigaction(signals[i], &actions_before[i], NULL);
    if (caught != 0)
        raise(caught);
    caught = 0;
    sigprocmask(SIG_SETMASK, &mask_before, NULL);
}

size_t screen_lines(void)
{
    struct winsize size = {0};
    ioctl(STDOUT_FILENO, TIOCGWINSZ, &size);
    return size.ws_row > 0 ? size.ws_row : USUAL_LINES;
}

void screen_show(const char *text)
{
    fputs("\033[H", stdout);
    for (int number = 0; *text != '\0'; number++) {
        int length = (int)strcspn(text, "\n");
        printf("%s\033[K%s%.*s\033[m", number > 0 ? "\n" : "", number == 1 ? "\033[7m" : "", length,
               text);
        text += length + (text[length] != '\0');
    }
    fputs("\033[J", stdout);
    fflush(stdout);
}

int screen_wait(double seconds)
{
    struct pollfd keys = {.fd = has_keys ? STDIN_FILENO : -1, .events = POLLIN};
    struct timespec time = {(time_t)seconds, (long)((seconds - (double)(time_t)seconds) * 1e9)};
    unsigned char key = KEY_NONE;
    if (ppoll(&keys, 1, &time, &mask_before) > 0 && read(STDIN_FILENO, &key, 1) != 1)
        return KEY_QUIT;
    if (caught == SIGTSTP) {
        screen_close(); /* which returns when the job goes on */
        screen_open();
    }
    return caught != 0 ? KEY_QUIT : key;
}
