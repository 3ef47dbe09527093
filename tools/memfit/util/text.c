#include "text.h"

#include "allocate.h"
#include "json.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdbool.h>
#include <string.h>
#include <unicode/utf8.h>

#define REPLACEMENT_CHARACTER "\xEF\xBF\xBD"

/* Terminals obey the characters from DELETE to LAST_CONTROL as they do those below a space. */
enum { DELETE = 0x7F, LAST_CONTROL = 0x9F, DIGITS_PER_GROUP = 3 };

/* `write_low` gets every character up to LAST_CONTROL. */
static void write_text(FILE *out, const char *text, void (*write_low)(FILE *, int))
{
    for (const uint8_t *bytes = (const uint8_t *)text; *bytes != '\0';) {
        int32_t length = 0;
        UChar32 c;
        U8_NEXT(bytes, length, -1, c);
        if (c < 0)
            fputs(REPLACEMENT_CHARACTER, out);
        else if (c <= LAST_CONTROL)
            write_low(out, c);
        else
            fwrite(bytes, 1, (size_t)length, out);
        bytes += length;
    }
}

static void write_as_is(FILE *out, int c)
{
    if (c > DELETE)
        putc(0xC2, out); /* its first byte in UTF-8 */
    putc(c, out);
}

static void write_for_script(FILE *out, int c)
{
    if (c >= DELETE || strchr("<>&", c) != NULL)
        fprintf(out, "\\u%04x", c);
    else
        putc(c, out);
}

static void write_for_terminal(FILE *out, int c)
{
    putc(c < ' ' || c >= DELETE ? '?' : c, out);
}

static void write_for_html(FILE *out, int c)
{
    if (strchr("<>&\"'", c) != NULL)
        fprintf(out, "&#%d;", c);
    else
        write_for_terminal(out, c);
}

char *valid_text(const char *text)
{
    char *valid = NULL;
    size_t length;
    FILE *out = or_exit(open_memstream(&valid, &length));
    write_text(out, text, write_as_is);
    return or_exit(fclose(out) == 0 ? valid : NULL);
}

void write_json_string(FILE *out, const char *text)
{
    json_t *string = json_of_text(text);
    char *quoted = or_exit(json_dumps(string, JSON_ENCODE_ANY));
    write_text(out, quoted, write_for_script);
    free(quoted);
    json_decref(string);
}

void write_html_text(FILE *out, const char *text)
{
    write_text(out, text, write_for_html);
}

void write_plain_text(FILE *out, const char *text)
{
    write_text(out, text, write_for_terminal);
}

void complain_about(const char *name, const char *format, ...)
{
    fputs("memfit: ", stderr);
    write_plain_text(stderr, name);
    fputs(": ", stderr);
    va_list values;
    va_start(values, format);
    vfprintf(stderr, format, values);
    va_end(values);
    putc('\n', stderr);
}

struct number_text grouped(int64_t number)
{
    struct number_text digits;
    int n_digits = snprintf(digits.text, sizeof digits.text, "%" PRId64, number);

    struct number_text result = {{0}};
    char *next = result.text;
    for (int i = 0; i < n_digits; i++) {
        if (i > 0 && (n_digits - i) % DIGITS_PER_GROUP == 0)
            *next++ = ',';
        *next++ = digits.text[i];
    }
    return result;
}

struct counted_text counted(int64_t number, const char *noun)
{
    struct counted_text result;
    snprintf(result.text, sizeof result.text, "%s %s%s", grouped(number).text, noun,
             number == 1 ? "" : "s");
    return result;
}

char *joined_words(char *const words[], size_t width)
{
    char *text = NULL;
    size_t length;
    FILE *out = or_exit(open_memstream(&text, &length));
    fputs(words[0], out);
    for (int i = 1; words[i] != NULL; i++) {
        bool fits = (size_t)ftell(out) + 1 + strlen(words[i]) <= width;
        fprintf(out, " %s", fits ? words[i] : "...");
        if (!fits)
            break;
    }
    return or_exit(fclose(out) == 0 ? text : NULL);
}

const char *base_name(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash == NULL ? path : slash + 1;
}

uint64_t hash_text(const char *text, uint64_t hash)
{
    for (; *text != '\0'; text++)
        hash = (hash ^ (unsigned char)*text) * UINT64_C(0x100000001b3);
    return hash;
}
