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

/* Take each block apart by one rule, and put it together by another around its entry in `tops`. The next piece and this
 * one's place in `out` are fetched meanwhile. `out` may be the values. */
static void recode_blocks(const Rule *analysis, const Rule *synthesis, const double *values, const double *tops,
                          double *out, ptrdiff_t count) {
    ALIGNED double means[PIECE], details[PIECE];
    Sizes sizes[BLOCK_LEVELS];
    EACH(level, BLOCK_LEVELS) sizes[level] = sizes_of(1 << level, 1 << level);
    for (; count > 0; count -= PIECE, values += PIECE, out += PIECE, tops += PIECE / BLOCK) {
        ptrdiff_t bins = at_most(count, PIECE);
        Ahead ahead = {(uintptr_t)values + PIECE * sizeof(double), (uintptr_t)out};
        /* The level above blocks of 2ʲ bins is kept from index PIECE / 2ʲ⁺¹ on. */
        for (int j = 0, at = PIECE / 2; j < BLOCK_LEVELS; j++, at /= 2)
            analyse_pairs(analysis, j ? means + 2 * at : values, &sizes[j], means + at, details + at,
                          bins >> (j + 1), &ahead);
        for (int j = BLOCK_LEVELS - 1, at = PIECE / BLOCK; j >= 0; j--, at *= 2)
            synthesize_pairs(synthesis, j < BLOCK_LEVELS - 1 ? means + at : tops, details + at, &sizes[j],
                             j ? means + 2 * at : out, bins >> (j + 1));
    }
}
