#include "json.h"

#include "allocate.h"
#include "text.h"

enum { SIGNIFICANT_DIGITS = 6 };

json_t *json_of_text(const char *text)
{
    if (text == NULL)
        return json_null();
    char *valid = valid_text(text);
    json_t *string = or_exit(json_string(valid));
    free(valid);
    return string;
}

json_t *json_of_known(int64_t number)
{
    return number == 0 ? json_null() : json_integer(number);
}

void print_json_line(FILE *out, json_t *value)
{
    json_dumpf(or_exit(value), out, JSON_REAL_PRECISION(SIGNIFICANT_DIGITS));
    putc('\n', out);
    json_decref(value);
}
