/* Tables of numbers to and from text, exactly. Nothing is allocated and no state is kept. */

/* Read the first numbers of consecutive lines as Fortran prints them: each with a known number of decimals,
 * so that fused columns come apart. Blank lines do not count, and every row must end in a newline.
 * Returns 1 if all rows were there and as described, else 0. */
int fm_parse_fixed_rows(
    const char *text, size_t length,
    size_t start,           /* where to begin in the text */
    size_t skip,            /* lines to pass over first, the one that holds `start` included */
    size_t n_rows, size_t n_columns,
    const int *decimals,    /* [n_columns] */
    double *values);        /* [n_rows][n_columns] written */

/* Write one line for each row: its name, then its numbers with as few decimals as give them back exactly.
 * Returns the number of bytes written. */
size_t fm_format_rows(
    const char *names,      /* n_rows names, each ended by a newline */
    size_t n_rows, size_t n_columns,
    const double *values,   /* [n_rows][n_columns] */
    char *text);            /* written; room for the names and 32 bytes for each value */
