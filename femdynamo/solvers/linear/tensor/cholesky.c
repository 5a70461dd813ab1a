/* Sparse L D L' of eight matrices with one pattern, one in each lane. Only the first `interior`
   columns are eliminated; the rest end up holding the Schur complement. L is kept in single
   precision, which halves the memory traffic, but all arithmetic is in double. */

typedef float stored __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
#ifdef __AVX512F__
#define WIDEN(x) ((lanes)_mm512_cvtps_pd((__m256)(x)))
#else
#define WIDEN(x) __builtin_convertvector(x, lanes)
#endif

/* Walks the elimination tree from each row of the lower triangle, and advances next[j] for each entry
   of L in column j. With `rows`, it also records them there. */
void find_fill(int n, const int *start, const int *columns, int *next, int *rows) {
  int *parent = malloc(2 * (n + 1) * sizeof(int)), *seen = parent + n;
  for (int i = 0; i < n; i++) {
    parent[i] = -1;
    seen[i] = i;
    for (int p = start[i]; p < start[i + 1]; p++)
      for (int j = columns[p]; seen[j] != i; j = parent[j]) {
        if (parent[j] < 0) parent[j] = i;
        seen[j] = i;
        if (rows) rows[next[j]] = i;
        next[j]++;
      }
  }
  free(parent);
}

/* The matrix comes as the columns of its lower triangle. `exact` receives L D, and `pivots` 1/D. */
void factorise(int n, int interior, const int *a_start, const int *a_rows, const lanes *a,
               const int *start, const int *rows, lanes *exact, lanes *pivots, stored *factor) {
  lanes *column = aligned_alloc(sizeof(lanes), (n + 1) * sizeof(lanes));
  /* waiting[j] starts the list of columns whose next unused entry, at[k], lies in row j. */
  int *waiting = malloc(3 * (n + 1) * sizeof(int)), *link = waiting + n, *at = link + n;
  for (int j = 0; j < n; j++) waiting[j] = -1, column[j] = ZERO;
  for (int j = 0; j < n; j++) {
    for (int p = a_start[j]; p < a_start[j + 1]; p++) column[a_rows[p]] = a[p];
    for (int k = waiting[j], following; k >= 0; k = following) {
      following = link[k];
      const lanes multiplier = exact[at[k]] * pivots[k];
      for (int p = at[k], end = start[k + 1]; p < end; p++) column[rows[p]] -= exact[p] * multiplier;
      if (++at[k] < start[k + 1]) link[k] = waiting[rows[at[k]]], waiting[rows[at[k]]] = k;
    }
    pivots[j] = column[j];
    if (j < interior) pivots[j] = 1.0 / column[j];
    column[j] = ZERO;
    for (int p = start[j]; p < start[j + 1]; p++) exact[p] = column[rows[p]], column[rows[p]] = ZERO;
    if (j >= interior) continue;
    /* Adding 1e-30 keeps entries that have decayed away from the slow subnormal numbers. */
    for (int p = start[j]; p < start[j + 1]; p++)
      factor[p] = __builtin_convertvector(exact[p] * pivots[j] + 1e-30, stored);
    at[j] = start[j];
    if (at[j] < start[j + 1]) link[j] = waiting[rows[at[j]]], waiting[rows[at[j]]] = j;
  }
  free(column);
  free(waiting);
}

typedef struct {
  long n, interior, groups, given, width; /* each factor serves `width` right-hand sides */
  const int *order, *start, *rows;
  const stored *factor; /* [group][entry] */
  const lanes *pivots;  /* [group][n] */
  lanes *work;          /* [group][n][width] */
} Factors;

#define AHEAD 256 /* entries of L to fetch early: the processor does not look far enough by itself */
#define SPECIALISED static inline __attribute__((always_inline)) void
#define EACH_SIDE _Pragma("GCC unroll 6") for (int c = 0; c < width; c++)

/* `values` is [unknown][width][group]; unknowns from `given` on count as zero. */
SPECIALISED forward_group(const Factors *f, int group, const lanes *values, const long width) {
  const int *restrict start = f->start, *restrict rows = f->rows;
  const stored *restrict factor = f->factor + group * (long)start[f->interior];
  lanes *restrict x = f->work + group * f->n * width;
  for (int i = 0; i < f->n; i++) {
    const long from = f->order[i];
    EACH_SIDE x[i * width + c] =
        from < f->given ? values[(from * width + c) * f->groups + group] : ZERO;
  }
  for (int j = 0, interior = f->interior; j < interior; j++) {
    lanes known[width];
    EACH_SIDE known[c] = x[j * width + c];
    for (int p = start[j], end = start[j + 1]; p < end; p++) {
      __builtin_prefetch(factor + p + AHEAD);
      const lanes entry = WIDEN(factor[p]);
      lanes *row = x + rows[p] * width;
      EACH_SIDE row[c] -= entry * known[c];
    }
  }
}

SPECIALISED backward_group(const Factors *f, int group, lanes *values, const long width) {
  const int *restrict start = f->start, *restrict rows = f->rows;
  const stored *restrict factor = f->factor + group * (long)start[f->interior];
  const lanes *restrict pivots = f->pivots + group * f->n;
  lanes *restrict x = f->work + group * f->n * width;
  for (int j = f->interior - 1; j >= 0; j--) {
    lanes even[width], odd[width];
    EACH_SIDE even[c] = x[j * width + c] * pivots[j], odd[c] = ZERO;
    int p = start[j + 1] - 1, first = start[j];
    for (; p > first; p -= 2) {
      __builtin_prefetch(factor + p - AHEAD);
      EACH_SIDE even[c] -= WIDEN(factor[p]) * x[rows[p] * width + c];
      EACH_SIDE odd[c] -= WIDEN(factor[p - 1]) * x[rows[p - 1] * width + c];
    }
    if (p == first) {
      EACH_SIDE even[c] -= WIDEN(factor[p]) * x[rows[p] * width + c];
    }
    EACH_SIDE x[j * width + c] = even[c] + odd[c];
  }
  for (int i = 0; i < f->n; i++) {
    const long to = f->order[i];
    if (to >= f->given) continue;
    EACH_SIDE values[(to * width + c) * f->groups + group] = x[i * width + c];
  }
}

/* With a width that is known when compiling, each side's running value stays in a register. */
#define FIXED(name, width) case width: name(f, group, values, width); break;
#define SWEEP(name)                                                                   \
  switch (f->width) {                                                                 \
    FIXED(name, 1) FIXED(name, 2) FIXED(name, 3) FIXED(name, 4) FIXED(name, 5)        \
    default: name(f, group, values, f->width);                                        \
  }

void forward(const Factors *f, const lanes *values) {
  for (int group = 0; group < f->groups; group++) SWEEP(forward_group);
}

void backward(const Factors *f, lanes *values) {
  for (int group = f->groups - 1; group >= 0; group--) SWEEP(backward_group);
}

/* Both sweeps while each group's factor is still in the cache. */
void solve(const Factors *f, lanes *values) {
  for (int group = 0; group < f->groups; group++) {
    SWEEP(forward_group);
    SWEEP(backward_group);
  }
}
