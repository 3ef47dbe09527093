#include "os/code.h"

#if MEM_HAS_OS && MEM_LINUX

#include <dlfcn.h>
#include <fcntl.h>
#include <link.h>
#include <string.h>
#include <sys/auxv.h>
#include <unistd.h>

/* ---- Modules ---- */

static bool is_program(uintptr_t start, uintptr_t end)
{
    static atomic_uintptr_t entry;
    if (atomic_load_explicit(&entry, memory_order_relaxed) == 0)
        atomic_store_explicit(&entry, getauxval(AT_ENTRY), memory_order_relaxed);
    return atomic_load_explicit(&entry, memory_order_relaxed) - start < end - start;
}

#ifdef DLFO_STRUCT_HAS_EH_DBASE

bool mem_os_module_at(uintptr_t address, struct mem_module *module)
{
    struct dl_find_object found;
    if (_dl_find_object((void *)address, &found) != 0)
        return false;
    uintptr_t start = (uintptr_t)found.dlfo_map_start, end = (uintptr_t)found.dlfo_map_end;
    *module = (struct mem_module){start, end, found.dlfo_eh_frame, is_program(start, end)};
    return true;
}

#else

/* `start` holds the address until that is found. */
static int look_in_module(struct dl_phdr_info *file, size_t info_size, void *context)
{
    struct mem_module *module = context, found = {0};
    for (const ElfW(Phdr) *part = file->dlpi_phdr; part < file->dlpi_phdr + file->dlpi_phnum;
         part++) {
        uintptr_t start = file->dlpi_addr + part->p_vaddr;
        if (part->p_type == PT_GNU_EH_FRAME)
            found.frame_index = (const unsigned char *)start;
        if (part->p_type == PT_LOAD && module->start - start < part->p_memsz)
            found = (struct mem_module){start, start + part->p_memsz, found.frame_index,
                                        is_program(start, start + part->p_memsz)};
    }
    if (found.end != 0)
        *module = found;
    return (void)info_size, found.end != 0;
}

bool mem_os_module_at(uintptr_t address, struct mem_module *module)
{
    struct mem_module found = {.start = address};
    if (dl_iterate_phdr(look_in_module, &found) == 0)
        return false;
    *module = found;
    return true;
}

#endif

/* ---- A static program's frames ---- */

static bool read_at(int fd, void *to, size_t size, size_t offset)
{
    return pread(fd, to, size, (off_t)offset) == (ssize_t)size;
}

/* Section headers are not loaded, but even a stripped file has them. */
static const unsigned char *find_frames_in(int fd, size_t *size)
{
    static const char wanted[] = ".eh_frame";
    ElfW(Ehdr) file;
    ElfW(Shdr) names, section;
    if (!read_at(fd, &file, sizeof file, 0) || file.e_entry != getauxval(AT_ENTRY) ||
        !read_at(fd, &names, sizeof names, file.e_shoff + file.e_shstrndx * sizeof names))
        return NULL;
    for (size_t i = 0; i < file.e_shnum; i++) {
        char name[sizeof wanted];
        if (read_at(fd, &section, sizeof section, file.e_shoff + i * sizeof section) &&
            read_at(fd, name, sizeof name, names.sh_offset + section.sh_name) &&
            memcmp(name, wanted, sizeof name) == 0 && section.sh_flags & SHF_ALLOC) {
            *size = section.sh_size;
            return (const unsigned char *)section.sh_addr;
        }
    }
    return NULL;
}

const unsigned char *mem_os_unindexed_frames(size_t *size)
{
    int saved = errno, state = mem_os_defer_cancellation();
    struct mem_module program;
    bool lacks_index = mem_os_module_at(getauxval(AT_ENTRY), &program) && !program.frame_index;
    int fd = lacks_index ? open("/proc/self/exe", O_RDONLY | O_CLOEXEC) : -1;
    const unsigned char *frames = fd >= 0 ? find_frames_in(fd, size) : NULL;
    if (fd >= 0)
        (void)close(fd);
    mem_os_allow_cancellation(state);
    errno = saved;
    return frames;
}

/* ---- Segments ---- */

struct segment_visitor {
    void (*visit)(const struct mem_segment *segment, void *context);
    void *context;
    const char *program;
};

static void find_build_id(const char *notes, const ElfW(Phdr) * part, struct mem_segment *segment)
{
    size_t step = max_size(part->p_align, sizeof(ElfW(Word)));
    for (size_t at = 0; at + sizeof(ElfW(Nhdr)) <= part->p_memsz;) {
        const ElfW(Nhdr) *note = (const ElfW(Nhdr) *)(notes + at);
        size_t body = align_up(at + sizeof *note + note->n_namesz, step);
        at = align_up(body + note->n_descsz, step);
        if (at <= part->p_memsz && note->n_type == NT_GNU_BUILD_ID &&
            note->n_namesz == sizeof "GNU" && memcmp(note + 1, "GNU", sizeof "GNU") == 0) {
            segment->build_id = (const unsigned char *)notes + body;
            segment->build_id_bytes = note->n_descsz;
        }
    }
}

static int show_segments(struct dl_phdr_info *file, size_t info_size, void *context)
{
    struct segment_visitor *visitor = context;
    const char *name = file->dlpi_name ? file->dlpi_name : "";
    struct mem_segment segment = {.path = *visitor->program != '\0' ? visitor->program : name};
    const ElfW(Phdr) *end = file->dlpi_phdr + file->dlpi_phnum;
    visitor->program = "";
    for (const ElfW(Phdr) *part = file->dlpi_phdr; part < end; part++)
        if (part->p_type == PT_NOTE)
            find_build_id((const char *)(file->dlpi_addr + part->p_vaddr), part, &segment);
    for (const ElfW(Phdr) *part = file->dlpi_phdr; part < end; part++) {
        if (part->p_type != PT_LOAD || !(part->p_flags & PF_X))
            continue;
        segment.start = align_down(file->dlpi_addr + part->p_vaddr, mem_os_page_size());
        segment.end = align_up(file->dlpi_addr + part->p_vaddr + part->p_memsz, mem_os_page_size());
        segment.file_offset = align_down(part->p_offset, mem_os_page_size());
        visitor->visit(&segment, visitor->context);
    }
    return (void)info_size, 0;
}

void mem_os_list_segments(void (*visit)(const struct mem_segment *segment, void *context),
                          void *context)
{
    char program[PATH_MAX];
    program[mem_os_program_path(program, sizeof program - 1)] = '\0';
    (void)dl_iterate_phdr(show_segments, &(struct segment_visitor){visit, context, program});
}

#elif MEM_HAS_OS

bool mem_os_module_at(uintptr_t address, struct mem_module *module)
{
    return (void)address, (void)module, false;
}

const unsigned char *mem_os_unindexed_frames(size_t *size)
{
    *size = 0;
    return NULL;
}

void mem_os_list_segments(void (*visit)(const struct mem_segment *segment, void *context),
                          void *context)
{
    (void)visit, (void)context;
}

#endif
