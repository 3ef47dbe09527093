#include "paste.h"

#include "rehearsal.h"
#include "util/allocate.h"
#include "util/text.h"

#include <err.h>
#include <stdlib.h>
#include <string.h>
#include <unicode/uchar.h>
#include <unicode/utf8.h>

enum { SIZES_PER_LINE = 10 };

static void print_options(FILE *out, unsigned int options)
{
    fputs(options & MEM_UNSHARED ? " | MEM_UNSHARED" : "", out);
    fputs(options & MEM_CHECKED ? " | MEM_CHECKED" : "", out);
    fputs(options & MEM_TAGGED ? " | MEM_TAGGED" : "", out);
    fputs(options & MEM_HEADROOM ? " | MEM_HEADROOM" : "", out);
}

void print_code(FILE *out, const struct comparison *comparison, const char *line_break)
{
    const struct heap_setup *setup = &comparison->recommended->fit.setup;
    long n_bytes = comparison->recommended_heap;
    bool is_static = n_bytes <= LARGEST_STATIC_BUFFER;
    if (is_static)
        fprintf(out, "static char buffer[%ld];%s", n_bytes, line_break);
    int n_sizes = count_sizes(setup);
    if (n_sizes > 0) {
        fputs("static int sizes[] = {", out);
        for (int i = 0; i < n_sizes; i++)
            fprintf(out, "%d,%s", setup->sizes[i], (i + 1) % SIZES_PER_LINE ? " " : line_break);
        fprintf(out, "0};%s", line_break);
    }
    if (is_static)
        fputs("int heap = meminit_at(buffer, sizeof buffer", out);
    else
        fprintf(out, "int heap = meminit(%ld", n_bytes);
    fprintf(out, ", %s", setup->policy->flags_in_c);
    print_options(out, options_of(comparison->trace));
    fprintf(out, ", %d, %s);", setup->parm1, n_sizes > 0 ? "sizes" : "NULL");
}

/* A terminal does not give such bytes back as they were, so printf has to make them again. Every
 * shell has that, and not every one has $'...'. */
static void print_in_octal(FILE *out, const char *bytes, size_t n_bytes)
{
    fputs("'\"$(printf '", out);
    for (size_t i = 0; i < n_bytes; i++)
        fprintf(out, "\\%03o", (unsigned char)bytes[i]);
    fputs("')\"'", out);
}

/* A newline stays as it is, since the shell would drop it from what printf prints. */
static bool survives_pasting(UChar32 c)
{
    return c == ' ' || c == '\n' || (c > 0 && u_isgraph(c));
}

static void print_shell_word(FILE *out, const char *word)
{
    static const char plain[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"
                                "0123456789%+,-./:=@_";
    if (*word != '\0' && word[strspn(word, plain)] == '\0') {
        fputs(word, out);
        return;
    }
    putc('\'', out);
    while (*word != '\0') {
        const uint8_t *bytes = (const uint8_t *)word;
        int32_t length = 0;
        UChar32 c;
        U8_NEXT(bytes, length, -1, c);
        if (!survives_pasting(c))
            print_in_octal(out, word, (size_t)length);
        else if (*word == '\'')
            fputs("'\\''", out);
        else
            fwrite(word, 1, (size_t)length, out);
        word += length;
    }
    putc('\'', out);
}

char *run_line(const struct comparison *comparison)
{
    char *line;
    size_t length;
    FILE *out = or_exit(open_memstream(&line, &length));
    fprintf(out, "memfit run %s --",
            run_options_for(&comparison->recommended->fit.setup, comparison->budget).text);
    for (char *const *word = comparison->question.command; *word != NULL; word++) {
        putc(' ', out);
        print_shell_word(out, *word);
    }
    if (fclose(out) != 0)
        errx(EXIT_FAILURE, "out of memory");
    return line;
}
