#include "target.h"

#include "commands/options.h"
#include "util/text.h"
#include "util/zeroed.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <libmem.h>
#include <link.h>
#include <stdarg.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    MOST_HEADERS = 64,
    MOST_NOTE_BYTES = 16 << 10,
    MOST_MEASURE = 1 << 16,
    MOST_SLOTS = 1 << 20
};

__attribute__((format(printf, 1, 2))) static char *formatted(const char *format, ...)
{
    char *text;
    va_list values;
    va_start(values, format);
    int length = vasprintf(&text, format, values);
    va_end(values);
    return or_exit(length < 0 ? NULL : text);
}

bool parse_pid(const char *command, const char *text, pid_t *pid)
{
    long number = text[strspn(text, "0123456789")] == '\0' ? strtol(text, NULL, 10) : 0;
    if (number <= 0 || number > INT_MAX) {
        usage_error(command, "'%s' is not the id of a process", text);
        return false;
    }
    *pid = (pid_t)number;
    return true;
}

/* ---- Its memory ---- */

size_t target_read_some(const struct target *target, uintptr_t address, void *to, size_t n_bytes)
{
    size_t n_read = 0;
    for (ssize_t length; n_read < n_bytes; n_read += (size_t)length) {
        length = pread64(target->memory, (char *)to + n_read, n_bytes - n_read,
                         (off64_t)(address + n_read));
        if (length <= 0)
            break;
    }
    return n_read;
}

bool target_read(const struct target *target, uintptr_t address, void *to, size_t n_bytes)
{
    return target_read_some(target, address, to, n_bytes) == n_bytes;
}

/* Once the memory is gone, as after exit or exec, a read gives no error and no byte. */
static bool is_gone(int memory)
{
    return pread(memory, &(char){0}, 1, 0) == 0;
}

static int open_in(const char *folder, const char *name)
{
    char *path = formatted("%s/%s", folder, name);
    int fd = open(path, O_RDONLY | O_CLOEXEC), error = errno;
    free(path);
    errno = error;
    return fd;
}

/* The first thread may have ended while others go on. Returns 0, or the errno that tells most. */
static int open_memory(struct target *target)
{
    char *tasks = formatted("/proc/%d/task", (int)target->pid);
    DIR *threads = opendir(tasks);
    int error = threads == NULL ? errno : ESRCH;
    for (struct dirent *thread; threads != NULL && error != 0 && (thread = readdir(threads));) {
        if (thread->d_name[0] == '.')
            continue;
        free(target->folder);
        target->folder = formatted("/proc/%s", thread->d_name);
        target->memory = open_in(target->folder, "mem");
        if (target->memory < 0)
            error = errno == EACCES || errno == EPERM ? EACCES : error;
        else if (!is_gone(target->memory))
            error = 0;
        else
            close(target->memory);
    }
    if (threads != NULL)
        closedir(threads);
    free(tasks);
    target->memory = error == 0 ? target->memory : -1;
    return error;
}

static char *name_of_process(pid_t pid)
{
    char *path = formatted("/proc/%d/comm", (int)pid), name[NAME_MAX] = "";
    FILE *in = fopen(path, "re");
    if (in != NULL && fgets(name, sizeof name, in) != NULL)
        name[strcspn(name, "\n")] = '\0';
    if (in != NULL)
        fclose(in);
    free(path);
    return *name != '\0' ? formatted("%s (process %d)", name, (int)pid)
                         : formatted("process %d", (int)pid);
}

void target_explain_loss(const struct target *target)
{
    complain_about(target->name, is_gone(target->memory)
                                     ? "it has ended, or has become another program"
                                     : "its heaps could not be read. It may be starting, or have "
                                       "unloaded libmem or written over it; try again");
}

/* ---- Its modules ---- */

/* Only private mappings of files that also have code are read, and so never a device's. */
static void read_maps(struct target *target, FILE *maps)
{
    struct module first = {0};
    char *line = NULL;
    for (size_t room = 0; getline(&line, &room, maps) > 0;) {
        char *rest;
        uintptr_t start = (uintptr_t)strtoull(line, &rest, 16);
        uintptr_t end = (uintptr_t)strtoull(rest + 1, &rest, 16);
        const char *access = rest + 1;
        char *path = strchr(line, '/');
        if (path == NULL || access[3] != 'p' || strncmp(path, "/dev/", strlen("/dev/")) == 0)
            continue;
        path[strcspn(path, "\n")] = '\0';
        bool is_same_file = first.path != NULL && strcmp(first.path, path) == 0;
        /* In a small file, some linkers start several segments in the first page. */
        if (strtoull(access + strlen("r-xp "), NULL, 16) == 0 && access[0] == 'r' &&
            !(is_same_file && access[2] == 'x' && start == first.first_end)) {
            free(first.path);
            first =
                (struct module){.path = or_exit(strdup(path)), .start = start, .first_end = end};
            is_same_file = true;
        }
        if (access[2] != 'x' || !is_same_file)
            continue;
        target->modules =
            with_room(target->modules, target->n_modules, &target->modules_capacity, sizeof first);
        target->modules[target->n_modules++] = first;
        first.path = NULL;
    }
    free(first.path);
    free(line);
}

/* What was found in place of a libmem that can be read. */
struct misfits {
    char release[sizeof(struct mem_description){0}.release + 1]; /* of another format, or "" */
    bool has_other_class;
};

static bool is_usable(const struct mem_description *copy)
{
    bool is_sane = copy->format == MEM_DESCRIPTION_FORMAT && copy->n_slots <= MOST_SLOTS;
    for (int i = 0; i < MEM_N_MEASURES; i++)
        is_sane &= copy->measures[i] < MOST_MEASURE;
    return is_sane;
}

static void add_copy(struct target *target, uintptr_t address, struct misfits *misfits)
{
    struct mem_description copy = {0};
    if (target_read_some(target, address, &copy, sizeof copy) == 0)
        return;
    if (!is_usable(&copy)) {
        snprintf(misfits->release, sizeof misfits->release, "%.*s", (int)sizeof copy.release,
                 *copy.release != '\0' ? copy.release : "?");
        return;
    }
    target->copies =
        with_room(target->copies, target->n_copies, &target->copies_capacity, sizeof copy);
    target->copies[target->n_copies++] = copy;
}

static void read_notes(struct target *target, uintptr_t address, const ElfW(Phdr) * segment,
                       struct misfits *misfits)
{
    char notes[MOST_NOTE_BYTES];
    uint64_t size = segment->p_memsz < sizeof notes ? segment->p_memsz : sizeof notes;
    uint64_t mask = segment->p_align == 8 ? 7 : 3;
    size = target_read_some(target, address, notes, (size_t)size);
    for (uint64_t at = 0, next; at + sizeof(ElfW(Nhdr)) <= size; at = next) {
        ElfW(Nhdr) note;
        int32_t distance;
        memcpy(&note, notes + at, sizeof note);
        uint64_t body = (at + sizeof note + note.n_namesz + mask) & ~mask;
        next = (body + note.n_descsz + mask) & ~mask;
        if (next > size || note.n_type != MEM_NOTE_TYPE || note.n_descsz != sizeof distance ||
            note.n_namesz != sizeof MEM_NOTE_OWNER ||
            memcmp(notes + at + sizeof note, MEM_NOTE_OWNER, sizeof MEM_NOTE_OWNER) != 0)
            continue;
        memcpy(&distance, notes + body, sizeof distance);
        add_copy(target, address + (uintptr_t)body + (uintptr_t)distance, misfits);
    }
}

/* From the headers in memory, since the file may have been replaced. */
static void read_module(struct target *target, struct module *module, struct misfits *misfits)
{
    ElfW(Ehdr) file;
    ElfW(Phdr) segments[MOST_HEADERS] = {0};
    if (!target_read(target, module->start, &file, sizeof file) ||
        memcmp(file.e_ident, ELFMAG, SELFMAG) != 0)
        return;
    if (file.e_ident[EI_CLASS] != (sizeof(void *) == 8 ? ELFCLASS64 : ELFCLASS32)) {
        misfits->has_other_class = true;
        return;
    }
    if (file.e_phnum > MOST_HEADERS || !target_read(target, module->start + file.e_phoff, segments,
                                                    file.e_phnum * sizeof *segments))
        return;
    for (const ElfW(Phdr) *segment = segments; segment < segments + file.e_phnum; segment++) {
        if (segment->p_type == PT_LOAD && module->end == 0)
            module->bias = module->start - (segment->p_vaddr - segment->p_offset);
        if (segment->p_type == PT_LOAD)
            module->end = module->bias + segment->p_vaddr + segment->p_memsz;
    }
    for (const ElfW(Phdr) *segment = segments; segment < segments + file.e_phnum; segment++) {
        if (segment->p_type == PT_NOTE)
            read_notes(target, module->bias + segment->p_vaddr, segment, misfits);
    }
}

static bool is_readable_file(const char *path)
{
    struct stat file;
    return stat(path, &file) == 0 && S_ISREG(file.st_mode) && access(path, R_OK) == 0;
}

/* The first way needs privileges. The path of a deleted file ends in "(deleted)", so the last way
 * never finds the one that has replaced it. */
char *target_file_of(const struct target *target, const struct module *module)
{
    char *ways[] = {formatted("%s/map_files/%" PRIxPTR "-%" PRIxPTR, target->folder, module->start,
                              module->first_end),
                    formatted("%s/exe", target->folder),
                    formatted("%s/root%s", target->folder, module->path)};
    char program[PATH_MAX] = "", *found = NULL;
    if (readlink(ways[1], program, sizeof program - 1) < 0 || strcmp(program, module->path) != 0)
        *ways[1] = '\0';
    for (size_t i = 0; i < sizeof ways / sizeof *ways; i++) {
        if (found == NULL && is_readable_file(ways[i]))
            found = ways[i];
        else
            free(ways[i]);
    }
    return found != NULL ? found : or_exit(strdup(""));
}

/* ---- Opening ---- */

static bool has_shared_libmem(const struct target *target)
{
    static const char *const names[] = {"libmem.so", "libmem-malloc.so", "libmem-preload.so"};
    for (size_t i = 0; i < target->n_modules; i++) {
        for (size_t n = 0; n < sizeof names / sizeof *names; n++) {
            if (strncmp(base_name(target->modules[i].path), names[n], strlen(names[n])) == 0)
                return true;
        }
    }
    return false;
}

static void explain_absence(const struct target *target, const struct misfits *misfits)
{
    if (is_gone(target->memory))
        target_explain_loss(target);
    else if (*misfits->release != '\0')
        complain_about(target->name,
                       "it has version %s of libmem, which this memfit, " LIBMEM_VERSION
                       ", cannot read; use the memfit that came with that version",
                       misfits->release);
    else if (misfits->has_other_class)
        complain_about(target->name,
                       "it is not a %zu-bit program; use a memfit that is built as it is",
                       CHAR_BIT * sizeof(void *));
    else if (has_shared_libmem(target))
        complain_about(target->name, "its version of libmem is too old to be read from outside; "
                                     "restart it with libmem 1.2 or later");
    else
        complain_about(target->name,
                       "it does not use libmem, or has linked in a version before 1.2; start it "
                       "with 'memfit run -- COMMAND', or link it with -lmem-malloc");
}

static bool find_copies(struct target *target)
{
    struct misfits misfits = {0};
    int fd = open_in(target->folder, "maps");
    FILE *maps = fd >= 0 ? or_exit(fdopen(fd, "r")) : NULL;
    if (maps != NULL) {
        read_maps(target, maps);
        fclose(maps);
    }
    for (size_t i = 0; i < target->n_modules; i++)
        read_module(target, &target->modules[i], &misfits);
    if (target->n_copies == 0)
        explain_absence(target, &misfits);
    else if (*misfits.release != '\0')
        complain_about(target->name, "warning: its copy of version %s of libmem is left out",
                       misfits.release);
    return target->n_copies > 0;
}

bool target_open(struct target *target, pid_t pid)
{
    *target = (struct target){.pid = pid, .name = name_of_process(pid)};
    int error = open_memory(target);
    if (error == EACCES)
        complain_about(
            target->name,
            "no permission to read its memory. memfit needs what a debugger does: run it "
            "with sudo or CAP_SYS_PTRACE, or as the same user where "
            "kernel.yama.ptrace_scope is 0");
    else if (error != 0)
        complain_about(target->name, "no such process is running");
    if (error == 0 && find_copies(target))
        return true;
    target_close(target);
    return false;
}

void target_close(struct target *target)
{
    if (target->memory >= 0)
        close(target->memory);
    for (size_t i = 0; i < target->n_modules; i++)
        free(target->modules[i].path);
    free(target->modules);
    free(target->copies);
    free(target->folder);
    free(target->name);
}
