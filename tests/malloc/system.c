/* malloc as a program meets it beside the system: forks that run no handlers, sandboxes, the
 * library's own thread, and glibc's other calls. */
#include "expect.h"

#include <dirent.h>
#include <errno.h>
#include <libmem.h>
#include <link.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <malloc.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>

enum { HANG_SECONDS = 60, KIB = 1 << 10, MIB = 1 << 20 };

static pthread_t start(void *(*work)(void *))
{
    pthread_t thread;
    EXPECT(pthread_create(&thread, NULL, work, NULL) == 0);
    return thread;
}

static void expect_success(pid_t child)
{
    int status;
    EXPECT(child > 0 && waitpid(child, &status, 0) == child && status == 0);
}

static void *written(size_t size)
{
    void *block = malloc(size);
    EXPECT(block != NULL);
    return memset(block, 1, size);
}

/* ---- Forks ---- */

static void *keep_own_blocks(void *unused)
{
    enum { N_ROUNDS = 2000, N_BLOCKS = 50 };
    for (int round = 0; round < N_ROUNDS; round++) {
        void **blocks[N_BLOCKS];
        for (int i = 0; i < N_BLOCKS; i++) {
            blocks[i] = (void **)written(40);
            *blocks[i] = (void *)&blocks[i];
        }
        if (round % 8 == 0)
            sched_yield();
        for (int i = 0; i < N_BLOCKS; i++) {
            EXPECT(*blocks[i] == (void *)&blocks[i]);
            free((void *)blocks[i]);
        }
    }
    return unused;
}

static void threads_after_raw_fork(void)
{
    keep_own_blocks(NULL);
    pid_t child = _Fork();
    for (int i = 0; child == 0 && i < 5; i++) {
        pthread_t other = start(keep_own_blocks);
        keep_own_blocks(NULL);
        pthread_join(other, NULL);
    }
    if (child == 0)
        _exit(0);
    expect_success(child);
}

static atomic_bool is_forking, has_registered;

/* Prepare handlers run newest first, so the library's follows this one. */
static void note_fork(void)
{
    is_forking = true;
}

/* Enough that glibc has to enlarge its list several times. */
static void *register_handlers(void *unused)
{
    while (!is_forking)
        continue;
    for (int i = 0; i < 500; i++)
        EXPECT(pthread_atfork(NULL, NULL, NULL) == 0);
    has_registered = true;
    return unused;
}

static void fork_beside_atfork(void)
{
    for (int trial = 0; trial < 100; trial++) {
        pid_t tester = fork();
        if (tester != 0) {
            expect_success(tester);
            continue;
        }
        alarm(HANG_SECONDS);
        EXPECT(pthread_atfork(note_fork, NULL, NULL) == 0);
        for (start(register_handlers); !has_registered;) {
            pid_t child = fork();
            if (child == 0)
                _exit(malloc(100) == NULL);
            expect_success(child);
        }
        _exit(0);
    }
}

static atomic_bool is_in_loader, may_leave_loader;

static int stay_in_loader(struct dl_phdr_info *file, size_t size, void *unused)
{
    (void)file, (void)size, (void)unused;
    for (is_in_loader = true; !may_leave_loader;)
        sched_yield();
    return 1;
}

static void *enter_loader(void *unused)
{
    dl_iterate_phdr(stay_in_loader, NULL);
    return unused;
}

/* A child would inherit that lock from a thread that was registering a handler. */
static void atfork_needs_no_loader(void)
{
    pthread_t other = start(enter_loader);
    while (!is_in_loader)
        sched_yield();
    EXPECT(pthread_atfork(NULL, NULL, NULL) == 0);
    may_leave_loader = true;
    pthread_join(other, NULL);
}

/* ---- A sandbox ---- */

#define ALLOW(name)                                                                                \
    BPF_JUMP(BPF_JMP | BPF_JEQ, SYS_##name, 0, 1), BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW)

/* The calls that libmem(3) lists, and what this program needs to start threads and to end. */
static void enter_sandbox(void)
{
    /* clang-format off */
    struct sock_filter rules[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0),
#ifdef SYS_mmap2
        ALLOW(mmap2),
#else
        ALLOW(mmap),
#endif
        ALLOW(munmap), ALLOW(mremap), ALLOW(madvise), ALLOW(membarrier), ALLOW(futex),
        ALLOW(sched_yield), ALLOW(clock_gettime), ALLOW(clock_nanosleep), ALLOW(write),

        ALLOW(clone), ALLOW(clone3), ALLOW(mprotect), ALLOW(rt_sigprocmask), ALLOW(rt_sigaction),
        ALLOW(set_robust_list), ALLOW(rseq), ALLOW(exit), ALLOW(exit_group),
        BPF_STMT(BPF_RET, SECCOMP_RET_KILL_PROCESS),
    };
    /* clang-format on */
    struct sock_fprog program = {sizeof rules / sizeof *rules, rules};
    EXPECT(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
    EXPECT(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program) == 0);
}

static void *use_every_size(void *unused)
{
    for (size_t size = 16; size <= 16 * (size_t)MIB; size *= 4) {
        void *head = NULL;
        for (size_t total = 0; total < 20 * (size_t)MIB; total += size + 100) {
            void **block = (void **)calloc(1, size);
            EXPECT(block != NULL);
            *block = head;
            head = (void *)block;
        }
        for (void *next; head != NULL; head = next) {
            next = *(void **)head;
            free(size >= MIB ? realloc(head, 3 * size) : head);
        }
    }
    return unused;
}

static void in_sandbox(void)
{
    enter_sandbox();
    EXPECT(memoption(MEM_BACKGROUND, 1) == 0);
    pthread_t other = start(use_every_size);
    int budget = meminit_from(MEM_OS, 4L * MIB, MEM_GENERAL, 0, NULL);
    int child = meminit_from(budget, MEM_NO_LIMIT, MEM_TLSF, 0, NULL);
    while (memalloc(child, 3000) != NULL)
        continue;
    EXPECT(memcalloc(meminit(64L * MIB, MEM_GENERAL, 0, NULL), 1, 32L * MIB) != NULL);
    use_every_size(NULL);
    EXPECT(memtrim(MEM_OS) >= 0 && memdestroy(budget) == 0);
    pthread_join(other, NULL);
}

/* ---- Zeroing ---- */

static bool is_resident(const char *address)
{
    unsigned char state = 0;
    return mincore((void *)(address - (uintptr_t)address % getpagesize()), 1, &state) == 0 &&
           (state & 1) != 0;
}

/* A new mapping would be inherited again. */
static void zeroing_keeps_advice(void)
{
    int heap = meminit(16L * MIB, MEM_TLSF, 0, NULL);
    char *all = memalloc_aligned(heap, 12L * MIB, 64L * KIB);
    EXPECT(all != NULL && madvise(all, 12L * MIB, MADV_WIPEONFORK) == 0);
    all[5L * MIB] = 1;
    memfree(all);
    char *zeros = memcalloc(heap, 1, 10L * MIB);
    EXPECT(zeros != NULL && zeros <= all + MIB);
    for (long i = 0; i < 10L * MIB; i += KIB)
        EXPECT(zeros[i] == 0);
    EXPECT(all[5L * MIB] == 0);
    all[6L * MIB] = 1;
    pid_t child = fork();
    if (child == 0)
        _exit(all[6L * MIB]);
    expect_success(child);
}

/* ---- The background thread ---- */

static int count_threads(void)
{
    int count = -2;
    DIR *tasks = opendir("/proc/self/task");
    EXPECT(tasks != NULL);
    while (readdir(tasks) != NULL)
        count++;
    closedir(tasks);
    return count;
}

/* It makes no call meanwhile. */
static void expect_return_during_sleep(void)
{
    int heap = meminit(32L * MIB, MEM_TLSF, 0, NULL);
    EXPECT(memkeep(heap, 100) == 0);
    char *block = memset(memalloc(heap, 8L * MIB), 1, 8L * MIB);
    memfree(block);
    while (is_resident(block + MIB))
        usleep(10000);
}

static volatile sig_atomic_t has_been_signalled;

static void note_signal(int number)
{
    has_been_signalled = number;
}

static void in_background(void)
{
    EXPECT(count_threads() == 2); /* the environment has asked for it */
    expect_return_during_sleep();

    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, SIGUSR1);
    EXPECT(signal(SIGUSR1, note_signal) != SIG_ERR && pthread_sigmask(SIG_BLOCK, &set, NULL) == 0);
    EXPECT(kill(getpid(), SIGUSR1) == 0);

    pid_t child = fork();
    if (child == 0) {
        alarm(HANG_SECONDS);
        expect_return_during_sleep();
        pthread_exit(NULL);
    }
    expect_success(child);
    EXPECT(!has_been_signalled);

    EXPECT(memoption(MEM_BACKGROUND, 0) == 0);
    while (count_threads() != 1)
        usleep(1000);
    EXPECT(memoption(MEM_BACKGROUND, 1) == 0 && count_threads() == 2);
    pthread_exit(NULL);
}

static void *ask_for_background(void *unused)
{
    EXPECT(memoption(MEM_BACKGROUND, 1) == 0);
    return unused;
}

/* The thread that is left has made few calls, and uses only a heap that has no caches. */
static void background_outlives_its_asker(void)
{
    pthread_join(start(ask_for_background), NULL);
    expect_return_during_sleep();
}

enum { MANY_STACKS = 40 };
static pthread_barrier_t all_started;

static void *wait_for_the_rest(void *unused)
{
    pthread_barrier_wait(&all_started);
    return unused;
}

/* Their stacks overflow glibc's cache, which it then trims by calling free with its lock held. */
static void *leave_many_stacks(void *unused)
{
    pthread_attr_t large;
    EXPECT(pthread_attr_init(&large) == 0 && pthread_attr_setstacksize(&large, 8L * MIB) == 0);
    EXPECT(pthread_barrier_init(&all_started, NULL, MANY_STACKS + 1) == 0);
    for (int i = 0; i < MANY_STACKS; i++) {
        pthread_t thread;
        EXPECT(pthread_create(&thread, &large, wait_for_the_rest, NULL) == 0);
        EXPECT(pthread_detach(thread) == 0);
    }
    return unused;
}

/* No thread with a record is left when they end, and their frees must not start one. */
static void detached_threads_end_last(void)
{
    pthread_join(start(leave_many_stacks), NULL);
    pthread_join(start(ask_for_background), NULL);
    wait_for_the_rest(NULL);
    for (struct stat tasks = {.st_nlink = MANY_STACKS}; tasks.st_nlink > 4; usleep(1000))
        EXPECT(stat("/proc/self/task", &tasks) == 0); /* two links, and one for each thread */
    pthread_join(start(keep_own_blocks), NULL);
}

/* ---- glibc's other calls ---- */

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
void *__libc_malloc(size_t size);
void *__libc_calloc(size_t count, size_t size);
void *__libc_realloc(void *block, size_t size);
void *__libc_memalign(size_t alignment, size_t size);
void __libc_free(void *block);
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

static size_t size_in_malloc_info(void)
{
    static char text[4 * KIB];
    static const char key[] = "</heap>";
    FILE *out = fmemopen(text, sizeof text - 1, "w");
    EXPECT(out != NULL && malloc_info(0, out) == 0 && malloc_info(1, out) == -1);
    EXPECT(fclose(out) == 0 && strstr(text, key) != NULL);
    return strtoul(strchr(strstr(strstr(strstr(text, key), "current"), "size="), '"') + 1, NULL,
                   10);
}

static void other_calls(void)
{
    void *blocks[] = {__libc_malloc(10), __libc_calloc(2, 5), __libc_memalign(64, 10),
                      __libc_realloc(strdup("text"), 5000)};
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; i++) {
        EXPECT(memowner(blocks[i]) >= 0);
        __libc_free(blocks[i]);
    }
    EXPECT(mallopt(M_ARENA_MAX, 2) == 1 && mallopt(M_PERTURB, 1) == 0);

    int budget = meminit_from(MEM_OS, 64L * MIB, MEM_GENERAL, 0, NULL);
    EXPECT(memalloc(meminit(64L * MIB, MEM_TLSF, 0, NULL), 32L * MIB) != NULL);
    EXPECT(memkeep(budget, -1) == 0 && memuse(budget) == 0);
    char *chosen = written(10L * MIB), *small[2000];
    for (int i = 0; i < 2000; i++)
        small[i] = written(2000);
    EXPECT(memuse(0) == budget);
    char *own = written(20L * MIB);
    EXPECT(mallinfo2().uordblks / MIB == 33 && size_in_malloc_info() / MIB >= 33);
    malloc_stats();

    for (int i = 0; i < 2000; i++)
        if (i % 100 != 0)
            free(small[i]);
    EXPECT(is_resident(small[1550]) && malloc_trim(0) == 1 && !is_resident(small[1550]));

    EXPECT(mallopt(M_TRIM_THRESHOLD, -1) == 1);
    const char *volatile inside = own + MIB;
    free(own);
    EXPECT(is_resident(inside));
    free(chosen);
}

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        void (*run)(void);
    } scenarios[] = {
        {"raw-fork", threads_after_raw_fork},
        {"atfork", fork_beside_atfork},
        {"loader", atfork_needs_no_loader},
        {"sandbox", in_sandbox},
        {"advice", zeroing_keeps_advice},
        {"background", in_background},
        {"asker-ends", background_outlives_its_asker},
        {"detached", detached_threads_end_last},
        {"other-calls", other_calls},
    };
    alarm(HANG_SECONDS);
    size_t i = 0;
    for (; argc < 2 || strcmp(argv[1], scenarios[i].name) != 0; i++)
        EXPECT(i + 1 < sizeof scenarios / sizeof *scenarios);
    scenarios[i].run();
    return 0;
}
