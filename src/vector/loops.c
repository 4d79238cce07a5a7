/* One instruction set's table of loops. setup.py defines INSTRUCTION_SET and the matching flags. */
#include "loops.h"

#include "maths.h"
#include "families.h"

#include "arrays.h"
#include "mixture.h"
#include "odds.h"
#include "pairs.h"
#include "prefix.h"
#include "thresholding.h"

#include "levels.h"
#include "rows.h"
#include "tiles.h"
#include "whole.h"
#include "fine.h"

#define JOIN(a, b) a##b
#define TABLE(name) JOIN(haarlr_loops_, name)

const Loops TABLE(INSTRUCTION_SET) = {
    load, store, any_outside, mark_gaps, add, reverse, filter, removed, recentre, limit,
    merge_pairs, smooth_pairs,
    compare, descend, rates,
    weigh, peel, scan, running_sums, block_sums, clear_row, move, move_block_sums,
    wander, judge,
    whole_level, extend_sums, second_differences, fold_changes,
    might_keep_fine,
    analyse, synthesize,
    block_means, recode_blocks,
    likelihoods, score, posterior,
    log_odds, split, mix,
};
