#include <stdint.h>

#include "api/kim_neighbours.h"

int fm_kim_neighbours(void *list, int n_cutoffs, const double *cutoffs, int which, int particle, int *count,
                      const int32_t **neighbours)
{
    const fm_kim_list *lists = list;
    (void)n_cutoffs, (void)cutoffs, (void)which;
    if (particle < 0 || particle >= lists->n_particles)
        return 1;
    *count = (int)(lists->first[particle + 1] - lists->first[particle]);
    *neighbours = lists->neighbours + lists->first[particle];
    return 0;
}
