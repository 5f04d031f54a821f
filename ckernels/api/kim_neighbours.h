/* The neighbour list that KIM models ask for, one particle at a time. */

typedef struct {
    int32_t n_particles;
    const int64_t *first;       /* [n_particles + 1] into neighbours */
    const int32_t *neighbours;
} fm_kim_list;

/* A KIM_GetNeighborListFunction. It answers every request from the one fm_kim_list, which must reach as far
 * as the longest of the cutoffs. Returns 0, or 1 for a particle that does not exist. */
int fm_kim_neighbours(void *list, int n_cutoffs, const double *cutoffs, int which, int particle, int *count,
                      const int32_t **neighbours);
