#include "symbols.h"

#include "demangle.h"
#include "ranges.h"
#include "util/allocate.h"

#include <dwarf.h>
#include <elfutils/libdwfl.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

struct unit {
    Dwarf_Die die;
    bool is_indexed;
    struct ranges functions; /* to the offsets of their entries */
};

struct symbols {
    char *path;
    Dwfl *session;
    Dwfl_Module *module; /* NULL if the file could not be read */
    bool is_indexed;
    Dwarf_Addr bias;     /* of the debug information */
    struct ranges names; /* to indexes of the symbol table, ranked in the high half */
    struct ranges code;  /* to indexes of `units` */
    struct unit *units;
    size_t n_units, units_capacity;
    char *texts[2 * MOST_INLINED_FRAMES]; /* of the last answer */
    size_t n_texts;
};

struct symbols *symbols_open(const char *path)
{
    return symbols_open_as(path, path);
}

struct symbols *symbols_open_as(const char *path, const char *file)
{
    static const Dwfl_Callbacks callbacks = {.find_elf = dwfl_build_id_find_elf,
                                             .find_debuginfo = dwfl_standard_find_debuginfo};
    /* libdw would wait on the network for each library, and the recorded program with it. */
    unsetenv("DEBUGINFOD_URLS");

    struct symbols *symbols = or_exit(calloc(1, sizeof *symbols));
    symbols->path = or_exit(strdup(path));
    int fd = open(file, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (fd < 0)
        return symbols;
    symbols->session = or_exit(dwfl_begin(&callbacks));
    symbols->module = dwfl_report_elf(symbols->session, path, path, fd, 0, true);
    dwfl_report_end(symbols->session, NULL, NULL);
    if (symbols->module == NULL)
        close(fd);
    return symbols;
}

static void forget_texts(struct symbols *symbols)
{
    while (symbols->n_texts > 0)
        free(symbols->texts[--symbols->n_texts]);
}

static char *keep_text(struct symbols *symbols, char *text)
{
    return symbols->texts[symbols->n_texts++] = or_exit(text);
}

void symbols_close(struct symbols *symbols)
{
    forget_texts(symbols);
    for (size_t i = 0; i < symbols->n_units; i++)
        free(symbols->units[i].functions.items);
    free(symbols->units);
    free(symbols->code.items);
    free(symbols->names.items);
    dwfl_end(symbols->session);
    free(symbols->path);
    free(symbols);
}

/* ---- Indexes ---- */

static void add_ranges_of(struct ranges *ranges, Dwarf_Die *die, uint64_t value)
{
    Dwarf_Addr base, start, end;
    for (ptrdiff_t next = 0; (next = dwarf_ranges(die, next, &base, &start, &end)) > 0;)
        ranges_add(ranges, (struct range){start, end, value});
}

static void index_file(struct symbols *symbols)
{
    symbols->is_indexed = true;
    for (int i = 0, count = dwfl_module_getsymtab(symbols->module); i < count; i++) {
        GElf_Sym symbol;
        GElf_Addr start;
        const char *name =
            dwfl_module_getsym_info(symbols->module, i, &symbol, &start, NULL, NULL, NULL);
        if (name == NULL || GELF_ST_TYPE(symbol.st_info) != STT_FUNC)
            continue;
        /* Of aliases, the one without underscores is the one that programs call. */
        uint64_t rank = name[0] != '_';
        ranges_add(&symbols->names,
                   (struct range){start, start + symbol.st_size, rank << 32 | (uint32_t)i});
    }

    /* The units' own ranges, since clang writes no .debug_aranges. */
    Dwarf *dwarf = dwfl_module_getdwarf(symbols->module, &symbols->bias);
    Dwarf_Die die;
    for (Dwarf_CU *unit = NULL;
         dwarf != NULL && dwarf_get_units(dwarf, unit, &unit, NULL, NULL, &die, NULL) == 0;) {
        symbols->units = with_room(symbols->units, symbols->n_units, &symbols->units_capacity,
                                   sizeof *symbols->units);
        add_ranges_of(&symbols->code, &die, symbols->n_units);
        symbols->units[symbols->n_units++] = (struct unit){.die = die};
    }
}

/* Functions lie in namespaces, classes and, as lambdas do, in other functions. */
static void index_functions(struct ranges *functions, Dwarf_Die *parent)
{
    Dwarf_Die die;
    for (int end = dwarf_child(parent, &die); end == 0; end = dwarf_siblingof(&die, &die)) {
        if (dwarf_tag(&die) == DW_TAG_subprogram)
            add_ranges_of(functions, &die, dwarf_dieoffset(&die));
        index_functions(functions, &die);
    }
}

/* With -gsplit-dwarf a unit's functions are in another file. */
static Dwarf_Die whole_unit(Dwarf_Die *unit)
{
    Dwarf_Die split = {0};
    dwarf_cu_info(unit->cu, NULL, NULL, NULL, &split, NULL, NULL, NULL);
    return split.addr != NULL ? split : *unit;
}

static bool find_function(struct unit *unit, Dwarf_Addr address, Dwarf_Die *function)
{
    Dwarf_Die top = whole_unit(&unit->die);
    if (!unit->is_indexed)
        index_functions(&unit->functions, &top);
    unit->is_indexed = true;
    const struct range *range = ranges_find(&unit->functions, address);
    return range != NULL && dwarf_offdie(dwarf_cu_getdwarf(top.cu), range->value, function) != NULL;
}

/* Finds the call that is inlined into `scope` at the address, through any blocks between them. */
static bool find_inlined_call(Dwarf_Die *scope, Dwarf_Addr address, Dwarf_Die *call)
{
    Dwarf_Die die;
    for (int end = dwarf_child(scope, &die); end == 0; end = dwarf_siblingof(&die, &die)) {
        int tag = dwarf_tag(&die);
        if (tag == DW_TAG_inlined_subroutine && dwarf_haspc(&die, address) > 0) {
            *call = die;
            return true;
        }
        if (tag == DW_TAG_lexical_block && find_inlined_call(&die, address, call))
            return true;
    }
    return false;
}

/* ---- Names ---- */

static const char *text_attribute(Dwarf_Die *die, unsigned int name)
{
    Dwarf_Attribute attribute;
    return dwarf_formstring(dwarf_attr_integrate(die, name, &attribute));
}

static bool number_attribute(Dwarf_Die *die, unsigned int name, Dwarf_Word *number)
{
    Dwarf_Attribute attribute;
    return dwarf_formudata(dwarf_attr(die, name, &attribute), number) == 0;
}

/* Only a mangled name has the scope and the parameters. `symbol` may be NULL. */
static char *function_name(Dwarf_Die *function, const char *symbol)
{
    const char *linked = text_attribute(function, DW_AT_linkage_name);
    if (linked == NULL)
        linked = text_attribute(function, DW_AT_MIPS_linkage_name);
    const char *mangled = is_mangled(linked) ? linked : is_mangled(symbol) ? symbol : NULL;
    if (mangled != NULL)
        return readable_symbol(mangled);
    const char *name = text_attribute(function, DW_AT_name);
    return name != NULL ? strdup(name) : readable_symbol(symbol != NULL ? symbol : "");
}

static char *whole_path(Dwarf_Die *unit, const char *file)
{
    const char *folder = text_attribute(unit, DW_AT_comp_dir);
    if (file == NULL || file[0] == '/' || folder == NULL || folder[0] != '/')
        return strdup(file != NULL ? file : "");
    while (strncmp(file, "./", 2) == 0)
        file += 2;
    char *path;
    return asprintf(&path, "%s/%s", folder, file) < 0 ? NULL : path;
}

static const char *symbol_at(struct symbols *symbols, uint64_t offset)
{
    const struct range *range = ranges_find(&symbols->names, offset);
    GElf_Sym symbol;
    GElf_Addr start;
    return range == NULL ? NULL
                         : dwfl_module_getsym_info(symbols->module, (int)(range->value & INT32_MAX),
                                                   &symbol, &start, NULL, NULL, NULL);
}

/* ---- Frames ---- */

static void place_at_address(struct symbols *symbols, struct call_frame *frame, Dwarf_Die *unit,
                             Dwarf_Addr address)
{
    Dwarf_Line *line = dwarf_getsrc_die(unit, address);
    int number;
    if (line == NULL || dwarf_lineno(line, &number) != 0)
        return;
    frame->line = (uint32_t)number;
    frame->file = keep_text(symbols, whole_path(unit, dwarf_linesrc(line, NULL, NULL)));
}

static void place_at_call(struct symbols *symbols, struct call_frame *frame, Dwarf_Die *unit,
                          Dwarf_Die *call)
{
    Dwarf_Files *files;
    Dwarf_Word file, line;
    if (!number_attribute(call, DW_AT_call_file, &file) ||
        !number_attribute(call, DW_AT_call_line, &line) ||
        dwarf_getsrcfiles(unit, &files, NULL) != 0)
        return;
    frame->line = (uint32_t)line;
    frame->file =
        keep_text(symbols, whole_path(unit, dwarf_filesrc(files, (size_t)file, NULL, NULL)));
}

size_t symbols_at(struct symbols *symbols, uint64_t offset,
                  struct call_frame frames[MOST_INLINED_FRAMES])
{
    forget_texts(symbols);
    const struct call_frame bare = {
        .function = "", .file = "", .library = symbols->path, .offset = offset};
    frames[0] = bare;
    if (symbols->module == NULL)
        return 1;
    if (!symbols->is_indexed)
        index_file(symbols);

    const char *symbol = symbol_at(symbols, offset);
    Dwarf_Addr address = offset - symbols->bias;
    const struct range *code = ranges_find(&symbols->code, address);
    struct unit *unit = code == NULL ? NULL : &symbols->units[code->value];
    if (unit != NULL)
        place_at_address(symbols, &frames[0], &unit->die, address);

    Dwarf_Die calls[MOST_INLINED_FRAMES]; /* outermost first */
    if (unit == NULL || !find_function(unit, address, &calls[0])) {
        frames[0].function = keep_text(symbols, readable_symbol(symbol != NULL ? symbol : ""));
        return 1;
    }
    size_t count = 1;
    while (count < MOST_INLINED_FRAMES &&
           find_inlined_call(&calls[count - 1], address, &calls[count]))
        count++;
    for (size_t i = 0; i < count; i++) {
        size_t depth = count - 1 - i;
        if (i > 0) {
            frames[i] = bare;
            place_at_call(symbols, &frames[i], &unit->die, &calls[depth + 1]);
        }
        frames[i].is_inlined = depth > 0;
        frames[i].function =
            keep_text(symbols, function_name(&calls[depth], depth > 0 ? NULL : symbol));
    }
    return count;
}
