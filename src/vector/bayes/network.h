/* The networks of the learned tree, in single precision. Each array holds one quantity at a run of points. */

/* A layer sums four units at WIDTH points in eight vector registers. */
#if defined(__AVX512F__)
enum { WIDTH = 32 };
#elif defined(__AVX2__)
enum { WIDTH = 16 };
#else
enum { WIDTH = 8 };
#endif

INLINE float larger_32(float a, float b) { return a > b ? a : b; }
INLINE float clip_32(float value, float low, float high) { return -larger_32(-larger_32(value, low), -high); }

/* out[k] = max(bias[k] + Σⱼ weights[j][k] inputs[j], least), at the WIDTH points from `start`. */
INLINE void layer(const float *const *inputs, int count, ptrdiff_t start, const float *weights, int units, float least,
                  float *restrict out, ptrdiff_t spacing) {
    for (int k = 0; k < units; k += 4, out += 4 * spacing) {
        const float *w = weights + k, *bias = w + count * units;
        float a[WIDTH], b[WIDTH], c[WIDTH], d[WIDTH];
        UNROLL_LAST EACH(i, WIDTH) a[i] = bias[0], b[i] = bias[1], c[i] = bias[2], d[i] = bias[3];
        UNROLL_LAST for (int j = 0; j < count; j++, w += units) {
            const float *x = inputs[j] + start;
            EACH(i, WIDTH) {
                a[i] = multiply_add_32(w[0], x[i], a[i]), b[i] = multiply_add_32(w[1], x[i], b[i]);
                c[i] = multiply_add_32(w[2], x[i], c[i]), d[i] = multiply_add_32(w[3], x[i], d[i]);
            }
        }
        READS_AHEAD UNROLL_LAST EACH(i, WIDTH) {
            out[i] = larger_32(a[i], least), out[spacing + i] = larger_32(b[i], least);
            out[2 * spacing + i] = larger_32(c[i], least), out[3 * spacing + i] = larger_32(d[i], least);
        }
    }
}

/* Two layers with a rectifier between. It reads and writes up to OVERRUN points past the count. */
static void run_network(const Network *network, const float *const *inputs, float *out, ptrdiff_t spacing,
                        ptrdiff_t count) {
    ALIGNED float values[MOST_HIDDEN * WIDTH];
    const float *hidden[MOST_HIDDEN];
    EACH(k, MOST_HIDDEN) hidden[k] = values + k * WIDTH;
    for (ptrdiff_t start = 0; start < count; start += WIDTH) {
        layer(inputs, network->inputs, start, network->first, network->hidden, 0, values, WIDTH);
        layer(hidden, network->hidden, 0, network->second, network->outputs, -INFINITY, out + start, spacing);
    }
}

/* A channel that goes to the next level is held within ±2. */
static void saturate(const float *values, float *restrict out, ptrdiff_t count) {
    EACH(i, count) out[i] = clip_32(values[i], -2, 2);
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

/* Bring the last three terms of a prior into their ranges. */
static void bound_prior(float *prior, ptrdiff_t spacing, ptrdiff_t count) {
    for (int term = NULL_SHARE; term <= DOUBT; term++) {
        float *values = prior + term * spacing;
        EACH(i, count) values[i] = 1 / (1 + exponential_32(-clip_32(values[i], -30, 30)));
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
