/* Solves with the factors of cholesky.c, and the radial transforms before and after. All of it is in
   single precision: it serves preconditioners, and halves their time. */

typedef float singles __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
#define BLOCK 4

/* A pack in single precision, and the one that holds the same lanes of `singles`. */
typedef float narrow __attribute__((vector_size(4 * PACK_LANES), aligned(4), may_alias));
#define NARROW(singles, h) ((narrow *)&(singles))[h]

typedef struct {
  long n, interior, groups, given, width; /* each factor serves 1 or 3 right-hand sides */
  long uniform;                           /* whether all modes share one factor, of plain floats */
  long blocks;                            /* of up to BLOCK columns with the same rows below them */
  const int *edges;                       /* each block's first column, and the end */
  const int *first_row, *rows;            /* the rows below each block */
  const int *order, *start;
  const singles *factor; /* [group][entry] */
  const singles *pivots; /* [group][n] */
  singles *work;         /* [group][n][width]: the right-hand sides, and then the solutions */
} Factors;

/* The far field of a small source decays into the subnormal numbers, which some processors are very
   slow with. They count as zero within these statements. */
#ifdef __SSE__
#include <xmmintrin.h>
#define FLUSHING(...) { const unsigned mode = _mm_getcsr(); _mm_setcsr(mode | 0x8040); __VA_ARGS__; _mm_setcsr(mode); }
#else
#define FLUSHING(...) { __VA_ARGS__; }
#endif

#define AHEAD 128 /* entries of L to fetch early: the processor does not look far enough by itself */
#define SPECIALISED static inline __attribute__((always_inline)) void
#define UNROLLED _Pragma("GCC unroll 8")
#define EACH_SIDE UNROLLED for (int c = 0; c < width; c++)
#define EACH_COLUMN UNROLLED for (int b = 0; b < size; b++)
#define TRIANGLE(b) ((b) * ((b) - 1) / 2)

typedef struct {
  const float *entries;
  const int *rows;
  int count; /* of rows */
  const singles *pivots;
  singles *own, *x;
} Block;

static inline singles entry_of(const Block *block, long p, const int uniform) {
  if (uniform) return block->entries[p] - (singles){0};
  return ((const singles *)block->entries)[p];
}

/* Each row below the block is read and written once for all its columns. */
SPECIALISED forward_block(const Block *block, const int size, const int width, const int uniform) {
  singles known[BLOCK][3];
  EACH_COLUMN {
    EACH_SIDE known[b][c] = block->own[b * width + c];
    UNROLLED for (int a = 0; a < b; a++)
      EACH_SIDE known[b][c] -= entry_of(block, TRIANGLE(b) + a, uniform) * known[a][c];
    EACH_SIDE block->own[b * width + c] = known[b][c];
  }
  for (long i = 0, p = TRIANGLE(size); i < block->count; i++, p += size) {
    singles *row = block->x + (long)block->rows[i] * width, sum[3];
    EACH_SIDE sum[c] = row[c];
    EACH_COLUMN {
      if (!uniform && b % 2 == 0) __builtin_prefetch(block->entries + (p + b + AHEAD) * LANES);
      EACH_SIDE sum[c] -= entry_of(block, p + b, uniform) * known[b][c];
    }
    EACH_SIDE row[c] = sum[c];
  }
}

SPECIALISED backward_block(const Block *block, const int size, const int width, const int uniform) {
  singles sum[BLOCK][3];
  EACH_COLUMN EACH_SIDE sum[b][c] = block->own[b * width + c] * block->pivots[b];
  for (long i = block->count - 1, p = TRIANGLE(size) + i * size; i >= 0; i--, p -= size) {
    const singles *row = block->x + (long)block->rows[i] * width;
    EACH_COLUMN {
      if (!uniform && b % 2 == 0) __builtin_prefetch(block->entries + (p - b - AHEAD) * LANES);
      EACH_SIDE sum[b][c] -= entry_of(block, p + b, uniform) * row[c];
    }
  }
  UNROLLED for (int b = size - 1; b >= 0; b--) {
    EACH_SIDE block->own[b * width + c] = sum[b][c];
    UNROLLED for (int a = 0; a < b; a++)
      EACH_SIDE sum[a][c] -= entry_of(block, TRIANGLE(b) + a, uniform) * sum[b][c];
  }
}

SPECIALISED sweep_as(const Factors factors, long group, const int back, const int width,
                     const int uniform) {
  const Factors *f = &factors;
  const long own = uniform ? 0 : group;
  const float *entries = (const float *)(f->factor + own * f->start[f->interior]);
  singles *x = f->work + group * f->n * width;
  for (long step = 0; step < f->blocks; step++) {
    const long k = back ? f->blocks - 1 - step : step, j = f->edges[k];
    const Block block = {entries + (long)f->start[j] * (uniform ? 1 : LANES),
                         f->rows + f->first_row[k], f->first_row[k + 1] - f->first_row[k],
                         f->pivots + own * f->n + j, x + j * width, x};
#define OF_SIZE(size)                                         \
  case size:                                                  \
    if (back) backward_block(&block, size, width, uniform);   \
    else forward_block(&block, size, width, uniform);         \
    break;
    switch (f->edges[k + 1] - j) { OF_SIZE(1) OF_SIZE(2) OF_SIZE(3) OF_SIZE(4) }
  }
}

/* With sizes that are known when compiling, the running values stay in registers. */
static __attribute__((noinline)) void sweep(const Factors *f, long group, int back) {
#define AS(BACK, WIDTH, UNIFORM) \
  if (back == BACK && f->width == WIDTH && f->uniform == UNIFORM) sweep_as(*f, group, BACK, WIDTH, UNIFORM);
  AS(0, 1, 0) AS(0, 3, 0) AS(0, 1, 1) AS(0, 3, 1) AS(1, 1, 0) AS(1, 3, 0) AS(1, 1, 1) AS(1, 3, 1)
}

void forward(const Factors *f) FLUSHING(for (long g = 0; g < f->groups; g++) sweep(f, g, 0))

void backward(const Factors *f) FLUSHING(for (long g = f->groups - 1; g >= 0; g--) sweep(f, g, 1))

/* Both sweeps while each group's factor is still in the cache. */
void solve(const Factors *f) FLUSHING(for (long g = 0; g < f->groups; g++) sweep(f, g, 0), sweep(f, g, 1))

/* The radial transforms take so many rows at once, for the sums not to wait for each other. */
#define ROWS 8
#define EACH_ROW UNROLLED for (int r = 0; r < ROWS; r++)

/* Which of the given rows goes with a row of `work`, or −1 for an unknown of another rank. */
static inline long given_row(const Factors *f, long row) {
  if (row >= f->n * f->width) return -1;
  const long unknown = f->order[f->width == 1 ? row : row / 3];
  return unknown >= f->given ? -1 : f->width == 1 ? unknown : 3 * unknown + row % 3;
}

static inline void fetch_row(const Factors *f, long row, long nodes, const double *values) {
  if ((row = given_row(f, row)) >= 0)
    for (long k = 0; k < nodes + LANES - 1; k += LANES) __builtin_prefetch(values + row * nodes + k);
}

/* to[group][row] = Σ from[group of k][row][k] × matrix[k][group], with groups of `stride` rows. */
static inline void multiply(long nodes, long groups, const singles *matrix, const singles *from,
                            long from_stride, singles *to, long to_stride) {
  for (long group = 0; group < groups; group++) {
    singles sum[ROWS] = {0};
    for (long k = 0; k < nodes; k++) {
      const float *column = (const float *)(from + k / LANES * from_stride) + k % LANES;
      const singles entry = matrix[k * groups + group];
      EACH_ROW sum[r] += column[r * LANES] * entry;
    }
    EACH_ROW to[group * to_stride + r] = sum[r];
  }
}

/* Fills `work` with `scale` × values[row][node] × matrix[node][mode]. */
void to_modes(const Factors *f, long nodes, const double *values, const singles *matrix, double scale) {
  const long total = f->n * f->width, groups = f->groups, size = f->given * f->width * nodes;
  singles given[groups][ROWS], last[groups][ROWS];
  for (long first = 0; first < total; first += ROWS) {
    for (int r = 0; r < ROWS; r++) {
      fetch_row(f, first + r + 2 * ROWS, nodes, values);
      const long row = given_row(f, first + r);
      for (long group = 0; group < groups; group++) {
        const long at = row * nodes + group * LANES;
        const pack *part = (const pack *)(values + at);
        lanes padded;
        if (row < 0 || at + LANES > size) {
          part = memset(padded, 0, sizeof padded);
          if (row >= 0) memcpy(padded, values + at, (size - at) * sizeof(double));
        }
        UNROLLED EACH_PACK NARROW(given[group][r], h) = __builtin_convertvector(scale * part[h], narrow);
      }
    }
    if (first + ROWS <= total) {
      multiply(nodes, groups, matrix, given[0], ROWS, f->work + first, total);
      continue;
    }
    multiply(nodes, groups, matrix, given[0], ROWS, last[0], ROWS);
    for (long group = 0; group < groups; group++)
      memcpy(f->work + group * total + first, last[group], (total - first) * sizeof(singles));
  }
}

/* values[row][node] = (or +=) `scale` × `work` × matrix[mode][node], whose rows are as long as its
   columns. `work` has ROWS entries to spare at its end. */
void from_modes(const Factors *f, long nodes, double *values, const singles *matrix, double scale,
                long add) {
  const long total = f->n * f->width, groups = f->groups;
  singles result[groups][ROWS];
  for (long first = 0; first < total; first += ROWS) {
    multiply(nodes, groups, matrix, f->work + first, total, result[0], ROWS);
    for (int r = 0; r < ROWS; r++) {
      fetch_row(f, first + r + 2 * ROWS, nodes, values);
      const long row = given_row(f, first + r);
      if (row < 0) continue;
      double *to = values + row * nodes;
      long k = 0;
      for (; k + LANES <= nodes; k += LANES) {
        const float *restrict part = (const float *)&result[k / LANES][r];
        if (add) for (int l = 0; l < LANES; l++) to[k + l] += scale * part[l];
        else for (int l = 0; l < LANES; l++) to[k + l] = scale * part[l];
      }
      for (; k < nodes; k++) to[k] = (add ? to[k] : 0) + scale * result[k / LANES][r][k % LANES];
    }
  }
}
