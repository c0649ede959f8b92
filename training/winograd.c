/* Zero-padded 3 x 3 convolution by Winograd's F(4 x 4, 3 x 3): 36 products for 16 pixels instead of 144.
 *
 * Fields are (crop, row, column, channel), with sides divisible by 4 and channels by 16.
 * Spectra are (36, tile, channel), for a few tiles at a time so that they stay in the cache.
 */
#include <stdlib.h>

#ifdef __AVX512F__
enum { LANES = 16, MOST_VECTORS = 4 };
#else
enum { LANES = 8, MOST_VECTORS = 2 };
#endif

typedef float lanes __attribute__((vector_size(4 * LANES), aligned(4)));
typedef struct { long crops, height, width; } Shape;
typedef struct { long pixel, row, column; } Corner;

#define AT(pointer) (*(lanes *)(pointer))
#define INLINE static inline __attribute__((always_inline))
#define EACH(i, n) _Pragma("GCC unroll 6") for (int i = 0; i < (n); i++)
enum { TILES = 18 };

/* The odd 16 keeps the 36 planes off each other's cache sets. */
INLINE long plane(long channels) { return TILES * channels + 16; }
INLINE float *new_spectrum(long channels) { return aligned_alloc(64, 36 * plane(channels) * sizeof(float)); }
INLINE long count_tiles(Shape s) { return s.crops * s.height * s.width / 16; }

INLINE Corner corner(Shape s, long tile) {
    long row = tile / (s.width / 4) * 4, column = tile % (s.width / 4) * 4;
    return (Corner){row * s.width + column, row % s.height, column};
}

/* The three one-dimensional transforms: B' of the input, A' to the output, and A of the output's gradient. */
INLINE void six_to_six(const lanes d[6], lanes *out, long step) {
    lanes a = d[4] - 4 * d[2], b = d[3] - 4 * d[1], c = d[4] - d[2], e = d[3] - d[1];
    out[0] = 4 * (d[0] - d[2]) + c, out[step] = a + b, out[2 * step] = a - b;
    out[3 * step] = c + 2 * e, out[4 * step] = c - 2 * e, out[5 * step] = d[5] - d[3] - 4 * e;
}

INLINE void six_to_four(const lanes m[6], lanes *out, long step) {
    lanes a = m[1] + m[2], b = m[1] - m[2], c = m[3] + m[4], e = m[3] - m[4];
    out[0] = m[0] + a + c, out[step] = b + 2 * e, out[2 * step] = a + 4 * c, out[3 * step] = b + 8 * e + m[5];
}

INLINE void four_to_six(const lanes g[4], lanes *out, long step) {
    lanes a = g[0] + g[2], b = g[1] + g[3], c = g[0] + 4 * g[2], e = g[1] + 4 * g[3];
    out[0] = g[0], out[step] = a + b, out[2 * step] = a - b;
    out[3 * step] = c + 2 * e, out[4 * step] = c - 2 * e, out[5 * step] = g[3];
}

static void read_input(const float *x, Shape s, long channels, Corner at, float *spectrum) {
    static const float zeros[1024];
    const float *pixels[6][6];
    EACH(i, 6) EACH(j, 6) {
        long row = at.row + i - 1, column = at.column + j - 1;
        int inside = row >= 0 && row < s.height && column >= 0 && column < s.width;
        pixels[i][j] = inside ? x + (at.pixel + (i - 1) * s.width + j - 1) * channels : zeros;
    }
    for (long c = 0, step = plane(channels); c < channels; c += LANES) {
        lanes line[6], half[6][6];
        EACH(i, 6) {
            EACH(j, 6) line[j] = AT(pixels[i][j] + c);
            six_to_six(line, &half[0][i], 6);
        }
        EACH(j, 6) six_to_six(half[j], &AT(spectrum + j * step + c), 6 * step / LANES);
    }
}

static void read_gradient(const float *g, Shape s, long channels, Corner at, float *spectrum) {
    for (long c = 0, step = plane(channels); c < channels; c += LANES) {
        lanes line[4], half[6][4];
        EACH(i, 4) {
            EACH(j, 4) line[j] = AT(g + (at.pixel + i * s.width + j) * channels + c);
            four_to_six(line, &half[0][i], 4);
        }
        EACH(j, 6) four_to_six(half[j], &AT(spectrum + j * step + c), 6 * step / LANES);
    }
}

static void write_output(float *y, Shape s, long channels, Corner at, const float *spectrum) {
    for (long c = 0, step = plane(channels); c < channels; c += LANES) {
        lanes line[6], half[4][6];
        EACH(j, 6) {
            EACH(i, 6) line[i] = AT(spectrum + (6 * i + j) * step + c);
            six_to_four(line, &half[0][j], 6);
        }
        EACH(i, 4) six_to_four(half[i], &AT(y + (at.pixel + i * s.width) * channels + c), channels / LANES);
    }
}

/* A few rows of c = a b, or of c += a b, summed in registers. a[i, k] lies at i * down + k * along. */
INLINE void multiply_by(int vectors, int rows, int add, const float *a, long down, long along, const float *b,
                        float *c, long depth, long width) {
    for (long j = 0; j < width; j += vectors * LANES) {
        lanes sum[6][4];
        EACH(i, rows) EACH(h, vectors) sum[i][h] = add ? AT(c + i * width + j + LANES * h) : (lanes){0};
        for (long k = 0; k < depth; k++)
            EACH(i, rows) EACH(h, vectors) sum[i][h] += a[i * down + k * along] * AT(b + k * width + j + LANES * h);
        EACH(i, rows) EACH(h, vectors) AT(c + i * width + j + LANES * h) = sum[i][h];
    }
}

INLINE void multiply(int rows, int add, const float *a, long down, long along, const float *b, float *c, long depth,
                     long width) {
    EACH(fewer, MOST_VECTORS) if (width % ((MOST_VECTORS - fewer) * LANES) == 0) {
        multiply_by(MOST_VECTORS - fewer, rows, add, a, down, along, b, c, depth, width);
        return;
    }
}

/* y from x and the transformed kernel (36, inputs, outputs). */
void convolve(const float *x, const float *kernel, float *y, long crops, long height, long width, long inputs,
              long outputs) {
    Shape s = {crops, height, width};
    float *in = new_spectrum(inputs), *out = new_spectrum(outputs);
    for (long first = 0, left = count_tiles(s); left > 0; first += TILES, left -= TILES) {
        long tiles = left < TILES ? left : TILES, t;
        for (t = 0; t < tiles; t++) read_input(x, s, inputs, corner(s, first + t), in + t * inputs);
        for (long p = 0; p < 36; p++) {
            const float *a = in + p * plane(inputs), *b = kernel + p * inputs * outputs;
            float *c = out + p * plane(outputs);
            for (t = 0; t + 6 <= tiles; t += 6) multiply(6, 0, a + t * inputs, inputs, 1, b, c + t * outputs, inputs, outputs);
            for (; t < tiles; t++) multiply(1, 0, a + t * inputs, inputs, 1, b, c + t * outputs, inputs, outputs);
        }
        for (t = 0; t < tiles; t++) write_output(y, s, outputs, corner(s, first + t), out + t * outputs);
    }
    free(in), free(out);
}

/* Adds the transformed kernel's gradient to `total`, from x and the gradient g of y. */
void correlate(const float *x, const float *g, float *total, long crops, long height, long width, long inputs,
               long outputs) {
    Shape s = {crops, height, width};
    float *in = new_spectrum(inputs), *out = new_spectrum(outputs);
    for (long first = 0, left = count_tiles(s); left > 0; first += TILES, left -= TILES) {
        long tiles = left < TILES ? left : TILES, i;
        for (long t = 0; t < tiles; t++) {
            read_input(x, s, inputs, corner(s, first + t), in + t * inputs);
            read_gradient(g, s, outputs, corner(s, first + t), out + t * outputs);
        }
        for (long p = 0; p < 36; p++) {
            const float *a = in + p * plane(inputs), *b = out + p * plane(outputs);
            float *c = total + p * inputs * outputs;
            for (i = 0; i + 6 <= inputs; i += 6) multiply(6, 1, a + i, 1, inputs, b, c + i * outputs, tiles, outputs);
            for (; i < inputs; i += 2) multiply(2, 1, a + i, 1, inputs, b, c + i * outputs, tiles, outputs);
        }
    }
    free(in), free(out);
}
