/* An integer below 2^53 and a power of ten up to 1e22 are both exact in a double, so their quotient is the
 * correctly rounded value of the decimal number (Clinger, 1990). Reading and writing both rest on that. */
#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#include "api/number_tables.h"

enum { MOST_DIGITS = 15 };
static const double POWERS[MOST_DIGITS + 1] = {1e0, 1e1, 1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                               1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15};

static bool is_digit(char c) { return c >= '0' && c <= '9'; }

static const char *after_blanks(const char *at) {
    while (*at == ' ' || *at == '\t') at++;
    return at;
}

/* The line ends in a newline, at which every loop stops. Returns the end of the number, or NULL. */
static const char *parse_number(const char *at, int decimals, double *value) {
    if (decimals < 1 || decimals > MOST_DIGITS) return NULL;
    at = after_blanks(at);
    bool negative = *at == '-';
    at += negative;
    int64_t digits = 0;
    int count = 0;
    for (; is_digit(*at) && count + decimals < 18; count++) digits = 10 * digits + (*at++ - '0');
    if (count == 0 || *at++ != '.') return NULL;
    for (int place = 0; place < decimals; place++) {
        if (!is_digit(*at)) return NULL;
        digits = 10 * digits + (*at++ - '0');
    }
    *value = (negative ? -1.0 : 1.0) * ((double)digits / POWERS[decimals]);
    return at;
}

int fm_parse_fixed_rows(const char *text, size_t length, size_t start, size_t skip, size_t n_rows,
                        size_t n_columns, const int *decimals, double *values) {
    for (size_t row = 0; row < skip + n_rows;) {
        const char *end = start < length ? memchr(text + start, '\n', length - start) : NULL;
        if (!end) return 0;
        const char *at = after_blanks(text + start);
        start = (size_t)(end - text) + 1;
        if (at == end || row++ < skip) continue;
        for (size_t column = 0; at && column < n_columns; column++) {
            at = parse_number(at, decimals[column], values++);
        }
        if (!at || !(*at == ' ' || *at == '\t' || *at == '\n' || *at == '-')) return 0;
    }
    return 1;
}

static char *format_number(double value, char *text) {
    double size = fabs(value);
    for (int decimals = 1; decimals <= MOST_DIGITS && size * POWERS[decimals] < 1e15; decimals++) {
        int64_t digits = (int64_t)(size * POWERS[decimals] + 0.5);
        if ((double)digits / POWERS[decimals] != size) continue;
        char backwards[MOST_DIGITS + 2];
        int count = 0;
        for (; digits || count <= decimals; digits /= 10) backwards[count++] = (char)('0' + digits % 10);
        if (signbit(value)) *text++ = '-';
        while (count--) {
            *text++ = backwards[count];
            if (count == decimals) *text++ = '.';
        }
        return text;
    }
    int count = snprintf(text, 30, "%.16e", value);
    char *comma = memchr(text, ',', (size_t)count); /* from a locale that the host program has set */
    if (comma) *comma = '.';
    return text + count;
}

size_t fm_format_rows(const char *names, size_t n_rows, size_t n_columns, const double *values, char *text) {
    char *at = text;
    for (size_t row = 0; row < n_rows; row++, names++) {
        while (*names != '\n') *at++ = *names++;
        for (size_t column = 0; column < n_columns; column++) {
            *at++ = ' ';
            at = format_number(*values++, at);
        }
        *at++ = '\n';
    }
    return (size_t)(at - text);
}
