/* Writes file names and other outside text so that it stays text. Bytes that are not UTF-8 become
 * U+FFFD. */
#ifndef MEMFIT_TEXT_H
#define MEMFIT_TEXT_H

#include <stdint.h>
#include <stdio.h>

/* The text as well-formed UTF-8, to be freed. */
char *valid_text(const char *text);

/* With its quotes. Also safe inside an HTML <script> element. */
void write_json_string(FILE *out, const char *text);

/* For an element's content or a quoted attribute. */
void write_html_text(FILE *out, const char *text);

/* For a terminal: control characters become '?'. */
void write_plain_text(FILE *out, const char *text);

/* Prints "memfit: NAME: " and the message on stderr. */
__attribute__((format(printf, 2, 3))) void complain_about(const char *name, const char *format,
                                                          ...);

struct number_text {
    char text[sizeof "9,223,372,036,854,775,807"];
};

/* A count that is not negative, in groups of three digits: printf("%s", grouped(n).text). */
struct number_text grouped(int64_t number);

struct counted_text {
    char text[2 * sizeof(struct number_text)];
};

/* The count and a short noun, with an s if it takes one: "1 byte", "4,096 bytes". */
struct counted_text counted(int64_t number, const char *noun);

/* The words with blanks between them, to be freed. Leaves out those that would pass `width`, but
 * never the first. */
char *joined_words(char *const words[], size_t width);

/* What follows the last slash. */
const char *base_name(const char *path);

#define FIRST_HASH UINT64_C(0xcbf29ce484222325)

/* FNV-1a, going on from `hash`. */
uint64_t hash_text(const char *text, uint64_t hash);

#endif
