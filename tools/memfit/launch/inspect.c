/* Finds the programs in which LD_PRELOAD would do nothing, and so mislead. */
#include "launch.h"

#include <elf.h>
#include <err.h>
#include <fcntl.h>
#include <limits.h>
#include <link.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>
#include <unistd.h>

/* Linux's own limits on "#!" lines. */
enum { SCRIPT_LINE_BYTES = 256, MAX_INTERPRETERS = 4 };

struct program {
    enum { UNKNOWN, SCRIPT, BINARY } kind;
    ElfW(Ehdr) header;
    char interpreter[PATH_MAX]; /* a script's, or a binary's dynamic loader; empty for none */
};

static void read_loader(int fd, struct program *program)
{
    for (size_t i = 0; i < program->header.e_phnum; i++) {
        ElfW(Phdr) segment;
        off_t offset = (off_t)(program->header.e_phoff + i * sizeof segment);
        if (pread(fd, &segment, sizeof segment, offset) != sizeof segment ||
            (segment.p_type == PT_INTERP &&
             pread(fd, program->interpreter, PATH_MAX - 1, (off_t)segment.p_offset) <= 0))
            program->kind = UNKNOWN;
    }
}

static void read_program(const char *path, struct program *program)
{
    *program = (struct program){.kind = UNKNOWN};
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (fd < 0)
        return;
    char start[SCRIPT_LINE_BYTES + 1] = "";
    ssize_t length = read(fd, start, SCRIPT_LINE_BYTES);
    if (strncmp(start, "#!", 2) == 0) {
        const char *name = start + 2 + strspn(start + 2, " \t");
        memcpy(program->interpreter, name, strcspn(name, " \t\n"));
        program->kind = SCRIPT;
    } else if (length >= (ssize_t)sizeof program->header && memcmp(start, ELFMAG, SELFMAG) == 0) {
        memcpy(&program->header, start, sizeof program->header);
        program->kind = BINARY;
        if (program->header.e_phentsize == sizeof(ElfW(Phdr)))
            read_loader(fd, program);
    }
    close(fd);
}

static bool is_executable_file(const char *path)
{
    struct stat file;
    return stat(path, &file) == 0 && S_ISREG(file.st_mode) && access(path, X_OK) == 0;
}

/* Finds the file that execvp will. */
static bool search_path(const char *name, char path[PATH_MAX])
{
    if (strchr(name, '/') != NULL)
        return snprintf(path, PATH_MAX, "%s", name) < PATH_MAX;
    const char *folder = getenv("PATH");
    for (folder = folder ? folder : "/bin:/usr/bin";; folder++) {
        int length = (int)strcspn(folder, ":");
        if (snprintf(path, PATH_MAX, "%.*s%s%s", length, folder, length ? "/" : "", name) <
                PATH_MAX &&
            is_executable_file(path))
            return true;
        folder += length;
        if (*folder == '\0')
            return false;
    }
}

bool names_program(const char *name)
{
    char found[PATH_MAX];
    const char *path = access(name, F_OK) != 0 && search_path(name, found) ? found : name;
    if (!is_executable_file(path))
        return false;
    struct program program;
    read_program(path, &program);
    return program.kind != UNKNOWN;
}

static bool is_same_file(const char *path, const char *other_path)
{
    struct stat file, other;
    return stat(path, &file) == 0 && stat(other_path, &other) == 0 && file.st_dev == other.st_dev &&
           file.st_ino == other.st_ino;
}

bool names_static_program(const char *name)
{
    char path[PATH_MAX];
    if (!search_path(name, path))
        return false;
    struct program program;
    read_program(path, &program);
    return program.kind == BINARY && *program.interpreter == '\0' &&
           program.header.e_phentsize == sizeof(ElfW(Phdr));
}

bool is_relocated_program(const char *path)
{
    struct program program;
    read_program(path, &program);
    return program.kind == BINARY && program.header.e_type == ET_DYN;
}

static bool gains_privileges(const char *path)
{
    struct stat file;
    struct statvfs volume;
    if (stat(path, &file) != 0 || (statvfs(path, &volume) == 0 && (volume.f_flag & ST_NOSUID)))
        return false;
    return ((file.st_mode & S_ISUID) && file.st_uid != getuid()) ||
           ((file.st_mode & S_ISGID) && (file.st_mode & S_IXGRP) && file.st_gid != getgid()) ||
           (getuid() != 0 && getxattr(path, "security.capability", NULL, 0) > 0);
}

static bool uses_musl(const struct program *program)
{
    return strstr(program->interpreter, "ld-musl") != NULL;
}

/* NULL if there is none. The libraries were built as memfit itself was. */
static const char *obstacle_in(const char *path, const struct program *program)
{
    if (gains_privileges(path))
        return "is setuid, setgid or has capabilities, and the dynamic loader preloads nothing "
               "into such a program. Try a plain copy of it";
    struct program self;
    read_program("/proc/self/exe", &self);
    if (program->kind != BINARY || self.kind != BINARY)
        return NULL;

    if (memcmp(program->header.e_ident, self.header.e_ident, EI_VERSION) != 0 ||
        program->header.e_machine != self.header.e_machine)
        return "is built for another architecture than memfit, so it cannot load memfit's library";
    if (*program->interpreter == '\0')
        return is_same_file(path, self.interpreter)
                   ? NULL
                   : "is statically linked: its malloc is built in, and no dynamic loader runs "
                     "that could replace it. Link it without -static";
    if (uses_musl(program) != uses_musl(&self))
        return "uses another C library than memfit, so it cannot load memfit's library";
    return NULL;
}

bool accepts_preload(const char *name)
{
    char path[PATH_MAX];
    if (!search_path(name, path))
        return true;

    for (int depth = 0; depth <= MAX_INTERPRETERS && is_executable_file(path); depth++) {
        struct program program;
        read_program(path, &program);
        if (program.kind == SCRIPT) {
            memcpy(path, program.interpreter, sizeof path);
            continue;
        }
        const char *obstacle = obstacle_in(path, &program);
        if (obstacle != NULL && depth == 0)
            warnx("%s %s", path, obstacle);
        else if (obstacle != NULL)
            warnx("%s is a script for %s, which %s", name, path, obstacle);
        return obstacle == NULL;
    }
    return true;
}
