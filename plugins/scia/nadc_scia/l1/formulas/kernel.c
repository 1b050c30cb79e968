/* Runs a program of program.py on tiles of a few hundred pixels. terms.py says what each instruction means, and
   kernel.py checks all sizes. Build it without fused or reordered arithmetic, so that it gives numpy's bits. */

#include <math.h>
#include <stdint.h>
#include <string.h>

#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__ || __SIZEOF_POINTER__ != 8
#error "numpy does the work on this machine"
#endif

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define FOR_EACH_PROCESSOR __attribute__((target_clones("arch=x86-64-v4", "avx2", "default")))
#else
#define FOR_EACH_PROCESSOR
#endif
#define CACHE_LINE_BYTES 64
#define INLINE static inline __attribute__((always_inline))

enum { ADD, SUBTRACT, MULTIPLY, DIVIDE, ABS, SQRT, CHOOSE, ROWS, COLUMN, FIELD, CUBICS, STORE };

/* a to d are registers for an operation, and addresses or counts for the other instructions. */
typedef struct { int64_t code, target, a, b, c, d; } Instruction;
typedef struct { const uint8_t *start; int64_t record_bytes, readout_bytes, sample_bytes, offset, shift, mask; } Samples;

/* Pixels `first` to `end` of a row. They begin in `cluster`. */
typedef struct { int64_t row, record, readout, next_record, next_readout, first, end, cluster; } Tile;

INLINE int64_t smaller(int64_t a, int64_t b) { return a < b ? a : b; }

/* The next row lies too far on for the processor to foresee. Any address is harmless here. */
INLINE void prefetch(const void *start, int64_t bytes) {
    for (int64_t at = 0; at < bytes; at += CACHE_LINE_BYTES) __builtin_prefetch((const char *)start + at, 0, 2);
}

INLINE void decode(float *restrict out, const uint8_t *bytes, int64_t count, int64_t step, int shift, int32_t mask) {
    for (int64_t i = 0; i < count; i++) {
        uint32_t word;
        memcpy(&word, bytes + i * step, sizeof word);
        out[i] = (float)((int32_t)__builtin_bswap32(word) >> shift & mask);
    }
}

INLINE void field(float *out, const Samples *clusters, const int64_t *edges, Tile tile) {
    for (int64_t at = tile.first, cluster = tile.cluster; at < tile.end; at = edges[++cluster]) {
        Samples s = clusters[cluster];
        const uint8_t *column = s.start + (at - edges[cluster]) * s.sample_bytes + s.offset;
        const uint8_t *bytes = column + tile.record * s.record_bytes + tile.readout * s.readout_bytes;
        int64_t count = smaller(edges[cluster + 1], tile.end) - at;
        prefetch(column + tile.next_record * s.record_bytes + tile.next_readout * s.readout_bytes, count * s.sample_bytes);
        /* With a constant step the loop becomes vector code. */
        if (s.sample_bytes == 4) decode(out + at - tile.first, bytes, count, 4, s.shift, s.mask);
        else decode(out + at - tile.first, bytes, count, s.sample_bytes, s.shift, s.mask);
    }
}

INLINE void store(float *result, const float *values, const int64_t *edges, int64_t rows, Tile tile) {
    for (int64_t at = tile.first, cluster = tile.cluster; at < tile.end; at = edges[++cluster]) {
        int64_t first = edges[cluster], end = edges[cluster + 1];
        float *place = result + rows * first + tile.row * (end - first) + at - first;
        int64_t bytes = (smaller(end, tile.end) - at) * sizeof *values;
        memcpy(place, values + at - tile.first, bytes);
        prefetch(place + end - first, bytes);
    }
}

/* The places ascend up to each of the `run_ends`, so that a piece covers a stretch of them. */
INLINE void cubics(float *restrict out, const float *pieces, int64_t count, const float *at, const int64_t *run_ends,
                   Tile tile) {
    const float *starts = pieces + tile.row * 5 * count;
    for (int64_t first = tile.first, end; first < tile.end; first = end) {
        while (*run_ends <= first) run_ends++;
        int32_t piece = 0, below = 0;
        for (int64_t i = 1; i < count; i++) piece += starts[i] <= at[first];
        end = smaller(*run_ends, tile.end);
        if (piece + 1 < count && at[end - 1] >= starts[piece + 1]) {
            for (int64_t i = first + 1; i < end; i++) below += at[i] < starts[piece + 1];
            end = first + 1 + below;
        }
        const float *terms = starts + piece;
        float start = terms[0], a = terms[count], b = terms[2 * count], c = terms[3 * count], d = terms[4 * count];
        for (int64_t i = first; i < end; i++) {
            float distance = at[i] - start;
            out[i - tile.first] = ((d * distance + c) * distance + b) * distance + a;
        }
    }
}

#define A registers[step.a][i]
#define B registers[step.b][i]
#define EACH(value) _Pragma("GCC ivdep") for (int64_t i = 0; i < count; i++) out[i] = (value)

FOR_EACH_PROCESSOR
void run(const Instruction *program, int64_t length, int64_t records, int64_t readouts, const int64_t *edges,
         int64_t width, int64_t tile_pixels, float *scratch, const float **registers) {
    for (Tile tile = {0}; tile.first < width; tile.first = tile.end) {
        tile.end = smaller(tile.first + tile_pixels, width);
        while (edges[tile.cluster + 1] <= tile.first) tile.cluster++;
        int64_t count = tile.end - tile.first, rows = records * readouts;
        for (tile.row = 0; tile.row < rows; tile.row++) {
            tile.record = tile.row / readouts, tile.readout = tile.row % readouts;
            tile.next_record = (tile.row + 1) / readouts, tile.next_readout = (tile.row + 1) % readouts;
            for (int64_t line = 0; line < length; line++) {
                Instruction step = program[line];
                float *out = scratch + step.target * tile_pixels;
                switch (step.code) {
                case ADD: EACH(A + B); break;
                case SUBTRACT: EACH(A - B); break;
                case MULTIPLY: EACH(A * B); break;
                case DIVIDE: EACH(A / B); break;
                case ABS: EACH(fabsf(A)); break;
                case SQRT: EACH(sqrtf(A)); break;
                case CHOOSE: {
                    const float *then = registers[step.b], *otherwise = registers[step.c];
                    EACH(A <= 0 ? then[i] : otherwise[i]);
                    break;
                }
                case COLUMN: {
                    float value = ((const float *)step.a)[step.b * tile.row];
                    EACH(value);
                    break;
                }
                case ROWS: /* no copy: the register is the table's line */
                    out = (float *)step.a + tile.first;
                    out += width * (step.b ? ((const int64_t *)step.b)[tile.row] : step.c * tile.row);
                    break;
                case FIELD: field(out, (const Samples *)step.a, edges, tile); break;
                case CUBICS:
                    cubics(out, (const float *)step.a, step.d, (const float *)step.b, (const int64_t *)step.c, tile);
                    break;
                case STORE: store((float *)step.a, registers[step.target], edges, rows, tile); continue;
                }
                registers[step.target] = out;
            }
        }
    }
}
