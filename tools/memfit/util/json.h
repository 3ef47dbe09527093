/* What memfit adds to Jansson. */
#ifndef MEMFIT_JSON_H
#define MEMFIT_JSON_H

#include <jansson.h>
#include <stdint.h>
#include <stdio.h>

/* For outside text, which need not be UTF-8. NULL gives null. */
json_t *json_of_text(const char *text);

/* Null for what is 0 because it is unknown. */
json_t *json_of_known(int64_t number);

/* Prints the value on one line, and releases it. Exits if it is NULL, as when memory ran out. */
void print_json_line(FILE *out, json_t *value);

#endif
