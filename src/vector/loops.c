/* One instruction set's table of loops. setup.py defines INSTRUCTION_SET and the matching flags. */
#include "loops.h"

#include "runtime/maths.h"
#include "runtime/families.h"

#include "runtime/arrays.h"
#include "bayes/mixture.h"
#include "bayes/summary.h"
#include "bayes/network.h"
#include "bayes/odds.h"
#include "bayes/splits.h"
#include "decimated/pairs.h"
#include "threshold/prefix.h"
#include "decimated/thresholding.h"

#include "threshold/levels.h"
#include "threshold/strips.h"
#include "decimated/tiles.h"
#include "threshold/counts32.h"
#include "threshold/fine.h"

#define JOIN(a, b) a##b
#define TABLE(name) JOIN(haarlr_loops_, name)

const Loops TABLE(INSTRUCTION_SET) = {
    load, store, any_outside, mark_gaps, add, reverse, filter, filter_twice, removed, sift, recentre, limit,
    merge_pairs, smooth_pairs,
    compare, descend, rates,
    weigh, peel, scan, running_sums, block_sums, clear_strip, move, add_block_sums,
    wander, judge, count_halves, add_block_totals,
    level32, extend_sums, second_differences, fold_changes,
    might_keep_fine,
    analyse, synthesize,
    block_means, recode_blocks,
    count_runs, to_points, likelihoods, score, posterior,
    widen, tally,
    log_odds, split, mix,
    run_network, saturate, bound_prior, stretch, every_other,
    add_pairs, block_noise, look_up, start_rates, refine, measure_splits, look_down, split_rates,
};
