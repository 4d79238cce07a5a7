/* The finest levels of a decimated transform, for whole blocks of BLOCK bins. The two passes are in pyramid.pyx. */

enum { PIECE = 1024 }; /* bins that go up and down again within the L1 cache */

/* The mean of each block, added as a tree, which is exact for a constant. Returns whether any value's sign is minus. */
static int block_means(const double *restrict values, ptrdiff_t count, double *restrict work, double *restrict means) {
    uint64_t signs[8] = {0}, any = 0;
    EACH(block, count / BLOCK) UNROLL_LAST EACH(i, 8) {
        const double *v = values + BLOCK * block + i;
        work[8 * block + i] = ((v[0] + v[8]) + (v[16] + v[24])) + ((v[32] + v[40]) + (v[48] + v[56]));
        EACH(k, 8) signs[i] |= to_bits(v[8 * k]);
    }
    EACH(block, count / BLOCK) {
        const double *v = work + 8 * block;
        means[block] = (((v[0] + v[1]) + (v[2] + v[3])) + ((v[4] + v[5]) + (v[6] + v[7]))) / BLOCK;
    }
    EACH(i, 8) any |= signs[i];
    return (int)(any >> 63);
}

/* The Poisson Haar-Fisz transform is so light that a call for each level would show, so it gets a copy without them. */
INLINE void recode_pieces(int haar_fisz, const Rule *analysis, const Rule *synthesis, const double *values,
                          const double *tops, double *out, ptrdiff_t count) {
    ALIGNED double means[PIECE], details[PIECE];
    Sizes sizes[BLOCK_LEVELS];
    EACH(j, BLOCK_LEVELS) sizes[j] = sizes_of(1 << j, 1 << j);
    for (; count > 0; count -= PIECE, values += PIECE, out += PIECE, tops += PIECE / BLOCK) {
        ptrdiff_t bins = haar_fisz ? PIECE : at_most(count, PIECE);
        Ahead ahead = {(uintptr_t)values + PIECE * sizeof(double), (uintptr_t)out};
        /* The level above blocks of 2ʲ bins is kept from index PIECE / 2ʲ⁺¹ on. */
        for (int j = 0; j < BLOCK_LEVELS; j++) {
            ptrdiff_t at = PIECE >> (j + 1), pairs = bins >> (j + 1);
            const double *children = j ? means + 2 * at : values;
            double *parents = means + at, *own = details + at;
            if (haar_fisz) analyse_runs(POISSON, FISZ, analysis, children, sizes[j], parents, own, pairs, &ahead);
            else analyse_pairs(analysis, children, &sizes[j], parents, own, pairs, &ahead);
        }
        for (int j = BLOCK_LEVELS - 1; j >= 0; j--) {
            ptrdiff_t at = PIECE >> (j + 1), pairs = bins >> (j + 1);
            const double *parents = j < BLOCK_LEVELS - 1 ? means + at : tops;
            double *children = j ? means + 2 * at : out;
            if (haar_fisz) synthesize_each(POISSON, HAAR, 0, parents, details + at, sizes[j], children, pairs);
            else synthesize_pairs(synthesis, parents, details + at, &sizes[j], children, pairs);
        }
    }
}

/* Take each block apart by one rule, and put it together by another around its entry in `tops`. The next piece and this
 * one's place in `out` are fetched meanwhile. `out` may be the values. */
static void recode_blocks(const Rule *analysis, const Rule *synthesis, const double *values, const double *tops,
                          double *out, ptrdiff_t count) {
    int haar_fisz = analysis->family == POISSON && analysis->statistic == FISZ && synthesis->statistic == HAAR;
    if (haar_fisz && count % PIECE == 0) recode_pieces(1, analysis, synthesis, values, tops, out, count);
    else recode_pieces(0, analysis, synthesis, values, tops, out, count);
}
