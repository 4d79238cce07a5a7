/* The networks of the learned tree, in single precision. Each array holds one quantity at a run of points. */

/* A layer sums four units at WIDTH points in eight vector registers. */
#if defined(__AVX512F__)
enum { WIDTH = 32 };
#elif defined(__AVX2__)
enum { WIDTH = 16 };
#else
enum { WIDTH = 8 };
#endif

INLINE float clip_32(float value, float low, float high) {
    value = value > low ? value : low;
    return value > high ? high : value;
}

/* out[k] = bias[k] + Σⱼ rows[j][k] inputs[j], clipped, at the WIDTH points from `start`. */
INLINE void layer(const float *const *inputs, ptrdiff_t start, const Layer *weights, float low, float high,
                  float *restrict out, ptrdiff_t spacing) {
    for (int k = 0; k < weights->units; k += 4, out += 4 * spacing) {
        const float *w = weights->rows + k, *bias = w + weights->count * weights->units;
        float a[WIDTH], b[WIDTH], c[WIDTH], d[WIDTH];
        UNROLL_LAST EACH(i, WIDTH) a[i] = bias[0], b[i] = bias[1], c[i] = bias[2], d[i] = bias[3];
        UNROLL_LAST for (int j = 0; j < weights->count; j++, w += weights->units) {
            const float *x = inputs[j] + start;
            EACH(i, WIDTH) {
                a[i] = multiply_add_32(w[0], x[i], a[i]), b[i] = multiply_add_32(w[1], x[i], b[i]);
                c[i] = multiply_add_32(w[2], x[i], c[i]), d[i] = multiply_add_32(w[3], x[i], d[i]);
            }
        }
        READS_AHEAD UNROLL_LAST EACH(i, WIDTH) {
            out[i] = clip_32(a[i], low, high), out[spacing + i] = clip_32(b[i], low, high);
            out[2 * spacing + i] = clip_32(c[i], low, high), out[3 * spacing + i] = clip_32(d[i], low, high);
        }
    }
}

/* Two layers with a rectifier between, and outputs within ±bound. It reads and writes on to the next multiple of
 * WIDTH, which divides OVERRUN. */
static void run_network(const Network *network, const float *const *inputs, float bound, float *out, ptrdiff_t spacing,
                        ptrdiff_t count) {
    ALIGNED float values[MOST_INPUTS * WIDTH];
    const float *used[MOST_INPUTS], *hidden[MOST_INPUTS];
    EACH(j, network->first.count) used[j] = inputs[network->first.inputs[j]];
    EACH(j, network->second.count) hidden[j] = values + network->second.inputs[j] * WIDTH;
    for (ptrdiff_t start = 0; start < count; start += WIDTH) {
        layer(used, start, &network->first, 0, INFINITY, values, WIDTH);
        layer(hidden, 0, &network->second, -bound, bound, out + start, spacing);
    }
}

static void saturate(const float *values, float bound, float *restrict out, ptrdiff_t count) {
    EACH(i, count) out[i] = clip_32(values[i], -bound, bound);
}

/* eˣ for |x| ≤ 80, to about 2e-7. */
INLINE float exponential_32(float x) {
    const float rounder = 0x1.8p23f;
    float shifted = multiply_add_32(x, 1 / (float)LN2, rounder), power = shifted - rounder;
    float r = multiply_add_32(power, -1.42860677e-6f, multiply_add_32(power, -0.693145752f, x)), sum = 1.0f / 720;
    sum = multiply_add_32(r, multiply_add_32(r, multiply_add_32(r, sum, 1.0f / 120), 1.0f / 24), 1.0f / 6);
    sum = multiply_add_32(r, multiply_add_32(r, multiply_add_32(r, sum, 0.5f), 1), 1);
    uint32_t bits = to_bits_32(sum) + (to_bits_32(shifted) << 23);
    memcpy(&sum, &bits, sizeof sum);
    return sum;
}

/* Bring the last three terms of a prior into their ranges, from within ±30. */
static void bound_prior(float *prior, ptrdiff_t spacing, ptrdiff_t count) {
    for (int term = NULL_SHARE; term <= DOUBT; term++) {
        float *values = prior + term * spacing;
        EACH(i, count) values[i] = 1 / (1 + exponential_32(-values[i]));
    }
    float *tail = prior + TAIL * spacing;
    EACH(i, count) tail[i] = exponential_32(clip_32(tail[i], -16, 2));
}

/* Onto a grid twice as fine: `count` values give 2 count − 1. */
static void stretch(const float *values, float *restrict out, ptrdiff_t count) {
    EACH(i, count - 1) out[2 * i] = values[i], out[2 * i + 1] = (values[i] + values[i + 1]) / 2;
    out[2 * count - 2] = values[count - 1];
}

static void every_other(const float *values, float *restrict out, ptrdiff_t count) {
    EACH(i, count) out[i] = values[2 * i];
}
