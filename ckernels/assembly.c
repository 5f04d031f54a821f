/* Assembly for terms that compute their own gradients. */
#include "assembly.h"

#include <string.h>

FM_INLINE fm_quad padded(const double v[3]) { return (fm_quad){v[0], v[1], v[2], 0}; }

void fm_add_bond_gradients(const fm_bonds *bonds, const double (*gradients)[3], const fm_rows *rows) {
    for (int atom = 0; atom < rows->n_atoms; atom++) {
        fm_site_sums sums = {0};
        for (int64_t bond = bonds->first[atom]; bond < bonds->first[atom + 1]; bond++)
            fm_add_bond(rows->values, &sums, bonds->neighbours[bond], padded(bonds->vectors[bond]),
                        padded(gradients[bond]));
        fm_finish_site(rows, atom, bonds->frame[atom], &sums);
    }
}

void fm_scale_jacobian(const fm_rows *rows, int64_t n_rows, const double *factors) {
    for (int64_t row = 0; row < n_rows; row++) {
        double factor = factors[row], *lanes = rows->jacobian + row * rows->stride;
        if (factor == 0)
            memset(lanes, 0, rows->stride * sizeof(double));
        else if (factor != 1)
            for (int k = 0; k < rows->stride; k += FM_WIDTH) FM_VECTOR(lanes + k) *= factor;
    }
}
