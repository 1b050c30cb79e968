/* Computes formulas a few hundred pixels at a time, in the processor's registers. terms.py says what each term means,
   and kernel.py makes the instructions and checks all sizes. Built without fused or reordered arithmetic, it gives
   numpy's bits. */

#include <math.h>
#include <stdint.h>
#include <string.h>

#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__ || __SIZEOF_POINTER__ != 8
#error "numpy does the work on this machine"
#endif

/* The accumulator is VECTORS registers of LANES floats. A tile is a whole number of those. */
#if defined __AVX512F__
enum { LANES = 16, VECTORS = 16 };
#elif defined __AVX2__
enum { LANES = 8, VECTORS = 12 };
#else
enum { LANES = 4, VECTORS = 8 };
#endif
enum { STRIP = LANES * VECTORS, TILE = 768, MARGIN = 16, CACHE_LINE_BYTES = 64 };

typedef float Vector __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
typedef int32_t Mask __attribute__((vector_size(4 * LANES)));

/* Gives the operand of the same number its values in a row. a to d are addresses and counts. */
enum { ROWS, COLUMN, FIELD, CUBICS };
typedef struct { int64_t kind, a, b, c, d; } Source;
typedef struct { const uint8_t *start; int64_t record_bytes, readout_bytes, sample_bytes, offset, shift, mask; } Samples;

/* Works on the accumulator. The code after one that takes an operand does the same with a COLUMN. */
enum { LOAD = 0, ADD = 2, SUBTRACT = 4, SUBTRACT_FROM = 6, MULTIPLY = 8, DIVIDE = 10, DIVIDE_INTO = 12, CHOOSE = 14,
       ABS = 16, SQRT, SAVE };
typedef struct { int64_t code, operand, other; } Instruction;

/* Pixels `first` to `end` of a row. They begin in `cluster`. */
typedef struct { int64_t row, record, readout, next_record, next_readout, first, end, cluster; } Tile;

static inline int64_t smaller(int64_t a, int64_t b) { return a < b ? a : b; }

/* The next row lies too far on for the processor to foresee. Any address is harmless here. */
static inline void prefetch(const void *start, int64_t bytes) {
    for (int64_t at = 0; at < bytes; at += CACHE_LINE_BYTES) __builtin_prefetch((const char *)start + at, 0, 2);
}

static inline void field(float *out, const Samples *clusters, const int64_t *edges, Tile tile) {
    uint32_t words[TILE];
    for (int64_t at = tile.first, cluster = tile.cluster; at < tile.end; at = edges[++cluster]) {
        Samples s = clusters[cluster];
        const uint8_t *column = s.start + (at - edges[cluster]) * s.sample_bytes + s.offset;
        const uint8_t *bytes = column + tile.record * s.record_bytes + tile.readout * s.readout_bytes;
        int64_t count = smaller(edges[cluster + 1], tile.end) - at, size = count * s.sample_bytes;
        if (!s.offset && s.mask < 0) /* once for each sample is enough */
            prefetch(column + tile.next_record * s.record_bytes + tile.next_readout * s.readout_bytes, size);
        if (s.sample_bytes != 4) {
            _Pragma("GCC unroll 8") for (int64_t i = 0; i < count; i++) memcpy(words + i, bytes + i * s.sample_bytes, 4);
            bytes = (const uint8_t *)words;
        }
        float *part = out + at - tile.first;
        int32_t shift = s.shift, mask = s.mask;
        for (int64_t i = 0; i < count; i++) {
            uint32_t word;
            memcpy(&word, bytes + 4 * i, 4);
            part[i] = (float)((int32_t)__builtin_bswap32(word) >> shift & mask);
        }
    }
}

/* The positions `at` ascend up to each of the `run_ends`, so that a piece covers a stretch of them. */
static inline void cubics(float *out, const float *pieces, int64_t count, const float *at, const int64_t *run_ends,
                          Tile tile) {
    const float *starts = pieces + tile.row * 5 * count;
    for (int64_t first = tile.first, end; first < tile.end; first = end) {
        while (*run_ends <= first) run_ends++;
        int32_t piece = 0;
        for (int64_t i = 1; i < count; i++) piece += starts[i] <= at[first];
        const float *terms = starts + piece;
        float start = terms[0], a = terms[count], b = terms[2 * count], c = terms[3 * count], d = terms[4 * count];
        float next = piece + 1 < count ? terms[1] : INFINITY;
        int64_t limit = smaller(*run_ends, tile.end);
        end = first;
        do { /* What goes beyond the piece is replaced by the next. */
            Vector distance = *(const Vector *)(at + end) - start;
            *(Vector *)(out + end - tile.first) = ((d * distance + c) * distance + b) * distance + a;
            end += LANES;
        } while (end < limit && at[end] < next);
        for (end = smaller(end, limit); end > first + 1 && at[end - 1] >= next;) end--;
    }
}

static inline const float *fetch(Source source, float *out, const int64_t *edges, int64_t width, Tile tile) {
    const float *values = (const float *)source.a;
    if (source.kind == COLUMN) return values + source.b * tile.row;
    if (source.kind == ROWS) {
        int64_t first = width * (source.b ? ((const int64_t *)source.b)[tile.row] : source.c * tile.row) + tile.first;
        /* A copy is aligned, which pays for a line that all rows share. At a table's end a strip would read too far. */
        int is_shared = !source.b && !source.c;
        if (!is_shared && first + TILE <= source.d) return values + first;
        return is_shared && tile.row ? out : memcpy(out, values + first, (tile.end - tile.first) * sizeof *out);
    }
    if (source.kind == FIELD) field(out, (const Samples *)source.a, edges, tile);
    else cubics(out, values, source.d, (const float *)source.b, (const int64_t *)source.c, tile);
    return out;
}

static inline Vector choose(Vector test, Vector then, Vector otherwise) {
    Mask holds = test <= 0;
    return (Vector)((holds & (Mask)then) | (~holds & (Mask)otherwise));
}

static inline Vector root(Vector values) {
    float lanes[LANES];
    memcpy(lanes, &values, sizeof values);
    _Pragma("GCC unroll 1") for (int lane = 0; lane < LANES; lane++) lanes[lane] = sqrtf(lanes[lane]);
    return *(Vector *)lanes;
}

#define EACH _Pragma("GCC unroll 16") for (int k = 0; k < VECTORS; k++)
/* With a jump of its own after each instruction, the processor foresees the next far better than in a switch. */
#define GO_TO(next) step = (next), operand = (Vector *)(operands[step->operand] + offset); goto *labels[step->code]
#define LABELS(CODE) [CODE] = &&CODE, &&CODE##_COLUMN
#define WITH_OPERAND(CODE, value) \
    CODE: EACH { Vector x = operand[k]; held[k] = (value); } GO_TO(step + 1); \
    CODE##_COLUMN: { Vector x = *operands[step->operand] - (Vector){0}; EACH held[k] = (value); } GO_TO(step + 1)

/* The `last` instruction is a SAVE. */
static void compute(const Instruction *step, const Instruction *last, const float **operands, int64_t offset) {
    static const void *const labels[] = {LABELS(LOAD), LABELS(ADD), LABELS(SUBTRACT), LABELS(SUBTRACT_FROM),
        LABELS(MULTIPLY), LABELS(DIVIDE), LABELS(DIVIDE_INTO), LABELS(CHOOSE), [ABS] = &&ABS, &&SQRT, &&SAVE};
    Vector held[VECTORS] = {0}, *operand;
    GO_TO(step);
    WITH_OPERAND(LOAD, x);
    WITH_OPERAND(ADD, held[k] + x);
    WITH_OPERAND(SUBTRACT, held[k] - x);
    WITH_OPERAND(SUBTRACT_FROM, x - held[k]);
    WITH_OPERAND(MULTIPLY, held[k] * x);
    WITH_OPERAND(DIVIDE, held[k] / x);
    WITH_OPERAND(DIVIDE_INTO, x / held[k]);
    WITH_OPERAND(CHOOSE, choose(held[k], x, ((const Vector *)(operands[step->other] + offset))[k]));
    ABS: EACH held[k] = (Vector)((Mask)held[k] & INT32_MAX); GO_TO(step + 1);
    SQRT: EACH held[k] = root(held[k]); GO_TO(step + 1);
    SAVE: EACH operand[k] = held[k];
    if (step < last) { GO_TO(step + 1); }
}

static inline void store(float *result, int64_t origin, const float *values, const int64_t *edges, int64_t rows,
                         Tile tile) {
    for (int64_t at = tile.first, cluster = tile.cluster; at < tile.end; at = edges[++cluster]) {
        int64_t first = edges[cluster], end = edges[cluster + 1];
        int64_t bytes = (smaller(end, tile.end) - at) * sizeof *values;
        float *target = result + rows * (first - origin) + tile.row * (end - first) + at - first;
        memcpy(target, values + at - tile.first, bytes);
        prefetch(target + end - first, bytes);
    }
}

/* Computes the clusters from `first` up to `end`, and puts those of each result one after the other.
   Each operand has TILE + MARGIN floats of `scratch`. Those after the sources hold what the program saves. */
void run(const Source *sources, int64_t source_count, const Instruction *program, int64_t length, const int64_t *results,
         int64_t result_count, const int64_t *edges, int64_t width, int64_t records, int64_t readouts,
         int64_t operand_count, float *scratch, int64_t first, int64_t end, float *values) {
    const float *operands[operand_count];
    for (int64_t i = 0; i < operand_count; i++) operands[i] = scratch + i * (TILE + MARGIN);
    int64_t rows = records * readouts;
    for (Tile tile = {.first = edges[first], .cluster = first}; tile.first < edges[end]; tile.first = tile.end) {
        tile.end = smaller(tile.first + TILE, edges[end]);
        while (edges[tile.cluster + 1] <= tile.first) tile.cluster++;
        for (tile.row = 0; tile.row < rows; tile.row++) {
            tile.record = tile.row / readouts, tile.readout = tile.row % readouts;
            tile.next_record = (tile.row + 1) / readouts, tile.next_readout = (tile.row + 1) % readouts;
            for (int64_t i = 0; i < source_count; i++)
                operands[i] = fetch(sources[i], scratch + i * (TILE + MARGIN), edges, width, tile);
            for (int64_t offset = 0; length && offset < tile.end - tile.first; offset += STRIP)
                compute(program, program + length - 1, operands, offset);
            for (int64_t i = 0; i < result_count; i++) {
                float *result = values + i * rows * (edges[end] - edges[first]);
                store(result, edges[first], operands[results[i]], edges, rows, tile);
            }
        }
    }
}

/* Which build suits this processor. */
const char *best_variant(void) {
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx512bw")) return "avx512bw";
    if (__builtin_cpu_supports("avx2")) return "avx2";
#endif
    return "plain";
}
