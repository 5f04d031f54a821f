/* Neighbour lists for a batch of frames.
 *
 * A neighbour is an image: an atom moved by whole lattice vectors. Lists hold the indices of images,
 * so they stay valid while atoms move a little, and the images only have to be placed again. */

typedef enum { FM_OK, FM_NO_MEMORY, FM_TOO_MANY_NEIGHBOURS, FM_COINCIDENT_ATOMS } fm_status;

typedef struct {
    /* Given by the caller. */
    int32_t n_frames;
    const int32_t *first_atom;     /* [n_frames + 1] */
    const int32_t *species;        /* [atoms] */
    const int32_t *frame;          /* [atoms] the frame that each belongs to */
    const double (*positions)[3];  /* [atoms] Å, inside the cell or not */
    const double (*cells)[3][3];   /* [n_frames] three independent vectors as rows, Å */
    const uint8_t (*periodic)[3];  /* [n_frames] */

    /* Owned by the batch: fm_find_neighbours allocates them and fm_free_neighbours frees them. */
    int64_t n_images;
    double (*image_positions)[4];  /* [n_images] x, y, z, 0 */
    int32_t *image_atom;           /* [n_images] rising */
    int32_t (*image_shift)[3];     /* [n_images] in lattice vectors */
    int32_t *centre;               /* [atoms] the image around which an atom's neighbours were sought */
    int64_t *first_neighbour;      /* [atoms + 1] into neighbours */
    int32_t *n_forward;            /* [atoms] the first so many neighbours list each pair exactly once */
    int32_t *neighbours;           /* images; every pair appears in both directions */
} fm_batch;

/* List all pairs closer than cutoff (Å). The owned pointers must be NULL or from an earlier call.
 * On FM_TOO_MANY_NEIGHBOURS or FM_COINCIDENT_ATOMS, culprits holds the atoms concerned. */
fm_status fm_find_neighbours(fm_batch *batch, double cutoff, int32_t most_per_atom, int32_t culprits[2]);

/* Follow a change of positions or cells. */
void fm_place_images(fm_batch *batch);

/* Write out the listed pairs that are closer than cutoff. All but first[atoms + 1] need room for one more
 * than the listed pairs. Vectors point from the central atom to the neighbour's image. */
void fm_list_bonds(const fm_batch *batch, double cutoff, int64_t *first, int32_t *neighbours, double (*vectors)[3],
                   double *distances);

void fm_free_neighbours(fm_batch *batch);
