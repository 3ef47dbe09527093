#include "wrappers.h"

#include "util/allocate.h"
#include "util/text.h"

#include <fnmatch.h>
#include <regex.h>
#include <string.h>

/* An extended regular expression, which is compiled when it is first used. */
struct pattern {
    const char *text;
    bool is_compiled;
    regex_t compiled;
};

static bool matches(const char *text, struct pattern *pattern)
{
    if (!pattern->is_compiled &&
        regcomp(&pattern->compiled, pattern->text, REG_EXTENDED | REG_NOSUB) != 0)
        or_exit(NULL);
    pattern->is_compiled = true;
    return regexec(&pattern->compiled, text, 0, NULL, 0) == 0;
}

/* A template's name starts with its return type, which ends at the last blank outside brackets. */
static const char *without_return_type(const char *function)
{
    const char *name = function;
    int depth = 0;
    for (const char *c = function; *c != '\0' && (*c != '(' || depth > 0); c++) {
        if (depth == 0 && strncmp(c, "operator", strlen("operator")) == 0)
            break;
        depth += (*c == '<') - (*c == '>');
        if (*c == ' ' && depth == 0)
            name = c + 1;
    }
    return name;
}

static bool is_loader_frame(const struct call_frame *frame)
{
    static struct pattern loaders = {.text = "^ld-(linux|2\\.)"};
    return matches(base_name(frame->library), &loaders);
}

static bool is_of_c_or_cxx_library(const struct call_frame *frame)
{
    static struct pattern libraries = {
        .text =
            "^(ld-musl|lib(c\\.so|c-2\\.|(std)?c\\+\\+(\\.|abi)|gcc_s\\.|pthread|mem(\\.so|-)))"};
    static struct pattern scopes = {.text = "^(operator new|std::|__gnu_cxx::)"};
    return is_loader_frame(frame) || matches(base_name(frame->library), &libraries) ||
           matches(without_return_type(frame->function), &scopes) ||
           strstr(frame->file, "/include/c++/") != NULL ||
           strcmp(base_name(frame->file), "libmem.hpp") == 0;
}

/* A program may add methods to the library's types, so a file says more than a name does. A name
 * with parameters is C++'s, where core:: is free for anyone. */
static bool is_of_rust_library(const struct call_frame *frame)
{
    static struct pattern allocators = {
        .text = "^((__rustc::)?__(rust|rdl|rg)_|<.* as core::alloc::global::GlobalAlloc>::)"};
    static struct pattern files = {
        .text =
            "^(/rustc/|/rust/deps/|(.*/)?(library/(alloc|core|std)|hashbrown-[0-9.]+)/src/.*rs$)"};
    static struct pattern crates = {
        .text = "^(<?(alloc|core|std|hashbrown)::|<[^:]* as (alloc|core|std)::)"};
    static struct pattern parameters = {.text = "\\)( const)?$"};
    return matches(frame->function, &allocators) ||
           (frame->line != 0
                ? matches(frame->file, &files)
                : matches(frame->function, &crates) && !matches(frame->function, &parameters));
}

/* A function with lines is likely the user's own, so only the well-known names count there. */
bool is_wrapper_frame(const struct call_frame *frame)
{
    static struct pattern well_known = {
        .text = "^((x|g_|g_try_|ruby_x|av_|Perl_safesys)((m|c|re)alloc|(str|strn|mem)dup)"
                "(0|z|2)?(_n|_array)?"
                "|_?Py(Mem|Object)_(Debug)?(Raw)?(Malloc|Calloc|Realloc|Alloc|Strdup|Wcsdup)"
                "|z(try)?((m|c|re)alloc|strdup)(_[a-z_]+)?" /* Redis */
                "|CRYPTO_(clear_|secure_|aligned_)?((m|z|c|re)?alloc|(str|strn|mem)dup)(_array)?"
                "|sqlite3(_|Mem|Db)?([Mm]alloc|[Rr]ealloc)[A-Za-z0-9]*"
                "|mallocWithAlarm|dbMallocRawFinish|dbReallocFinish" /* SQLite's too */
                "|ngx_c?alloc"
                "|l_alloc|luaM_[a-z_]+)$"};
    static struct pattern likely = {.text = "^.*(malloc0?|calloc|realloc|strdup)$"};
    return matches(frame->function, &well_known) ||
           (frame->line == 0 && matches(frame->function, &likely));
}

bool function_is_named(const char *function, const char *name)
{
    char *bare = or_exit(strdup(function)), *end = bare;
    int depth = 0;
    for (const char *c = function; *c != '\0'; c++) {
        depth += strchr("<([", *c) != NULL;
        if (depth == 0)
            *end++ = *c;
        depth -= depth > 0 && strchr(">)]", *c) != NULL;
    }
    *end = '\0';
    bool is_found = strcmp(function, name) == 0;
    for (char *rest = bare, *word; !is_found && (word = strsep(&rest, " ")) != NULL;) {
        /* Rust's "f::<T>" has left "f::". */
        for (end = word + strlen(word); end > word && end[-1] == ':';)
            *--end = '\0';
        for (; word != NULL && !is_found; word = strstr(word, "::")) {
            word += strspn(word, ":");
            is_found = *word != '\0' && fnmatch(name, word, 0) == 0;
        }
    }
    free(bare);
    return is_found;
}

bool is_allocator_frame(const struct call_frame *frame, const char *const skipped[])
{
    for (; skipped != NULL && *skipped != NULL; skipped++) {
        if (function_is_named(frame->function, *skipped))
            return true;
    }
    return is_wrapper_frame(frame) || is_of_c_or_cxx_library(frame) || is_of_rust_library(frame);
}

bool keeps_its_blocks(const struct call_frame *frame)
{
    static struct pattern keepers = {.text =
                                         "^(.*(_IO_file_doallocate|setlocale|tzset)"
                                         "|std::(io::stdio::std(in|out)|sys::.*stack_overflow))"};
    return is_loader_frame(frame) || matches(frame->function, &keepers);
}
