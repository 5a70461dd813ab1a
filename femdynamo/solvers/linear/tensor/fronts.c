/* Solves with the fronts of fronts.py. A vector is one right-hand side of one mode. Each that passes
   between levels ends with an exponent: its entries are in units of 2 to that power. So the ranks
   agree on a scale within the range of single precision, with no reduction of its own. */
#include <mpi.h>

typedef int (*Transfer)(void *forest, MPI_Datatype, const void *from, void *to, MPI_Op);
typedef struct { Transfer begin, end; } Direction; /* PetscSFReduce… or PetscSFBcast… */

typedef struct {
  long vectors, per_factor;
  long seams, size; /* with the seams filled up to whole strips of LANES */
  long parts;
  const int *part_starts; /* in a vector that they have passed on */
  const int *places;      /* of its entries in the front */
  const int *starts;      /* [factor][strip][seams, rim]: the first of their columns */
  const int *columns;
  const singles *entries;
  float *values;          /* [vector][size + 1] */
} Front;

/* The fronts of one group, one for each system. Their vectors follow each other in these arrays. */
typedef struct {
  void *forest; /* with its leaves `below`, and its roots in `passed` */
  float *below, *passed, *rim;
  const Front *const *fronts;
} Level;

static int transfer(Direction direction, void *forest, const float *from, float *to) {
  const int error = direction.begin(forest, MPI_FLOAT, from, to, MPI_REPLACE);
  return error ? error : direction.end(forest, MPI_FLOAT, from, to, MPI_REPLACE);
}

static inline float power_of_two(float exponent) { return exponent ? ldexpf(1, exponent) : 1; }

static inline float total(const singles *x) {
  typedef float half __attribute__((vector_size(2 * LANES), aligned(4), may_alias));
  const half pairs = ((const half *)x)[0] + ((const half *)x)[1];
  return (pairs[0] + pairs[2]) + (pairs[1] + pairs[3]);
}

/* A strip's columns from `p` to `end` times x, in several sums that need not wait for each other. */
static inline singles product(const singles *entries, const int *columns, long p, long end, const float *x) {
  singles sums[4] = {0};
  for (; p + 4 <= end; p += 4) UNROLLED for (int i = 0; i < 4; i++) sums[i] += entries[p + i] * x[columns[p + i]];
  for (; p < end; p++) sums[0] += entries[p] * x[columns[p]];
  return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

/* Adds up the parts' shares of a right-hand side, in the largest of their units. */
static void assemble(const Front *f, const float *restrict passed, float *restrict b) {
  const int *starts = f->part_starts, *places = f->places;
  float exponent = passed[starts[1] - 1];
  for (long part = 2; part <= f->parts; part++)
    if (passed[starts[part] - 1] > exponent) exponent = passed[starts[part] - 1];
  memset(b, 0, f->size * sizeof(float));
  for (long part = 0; part < f->parts; part++) {
    const long last = starts[part + 1] - 1;
    const float scale = power_of_two(passed[last] - exponent);
    for (long p = starts[part]; p < last; p++) b[places[p]] += scale * passed[p];
  }
  b[f->size] = exponent;
}

/* Solves for the seams as if the rim were zero, and finds the rim's right-hand side. */
static void front_forward(const Front *f, long vector, float *passed, float *rim) {
  const long strips = f->seams / LANES, rim_size = f->size - f->seams;
  const int *starts = f->starts + vector / f->per_factor * 2 * strips, *columns = f->columns;
  const singles *entries = f->entries;
  float *b = f->values + vector * (f->size + 1);
  singles sums[f->size + 1] ALIGNED; /* for each column, the products with the strips' own values */
  assemble(f, passed, b);
  memset(sums, 0, f->size * sizeof(singles));
  for (long strip = strips - 1; strip >= 0; strip--) { /* a strip needs no later one's values */
    const singles own = ((singles *)b)[strip];
    const long first = starts[2 * strip], end = starts[2 * strip + 2];
    _Pragma("GCC unroll 4") for (long p = first; p < end; p++) sums[columns[p]] += entries[p] * own;
    ((singles *)b)[strip] = product(entries, columns, first, starts[2 * strip + 1], b);
  }
  for (long i = 0; i < f->seams; i++) b[i] += total(sums + i);
  for (long i = 0; i < rim_size; i++) rim[i] = b[f->seams + i] - total(sums + f->seams + i);
  rim[rim_size] = b[f->size];
}

/* Once `rim` holds the solution there, finds that on the seams, and each part's share of both. */
static void front_backward(const Front *f, long vector, float *passed, float *rim) {
  const long strips = f->seams / LANES, rim_size = f->size - f->seams, count = f->part_starts[f->parts];
  const int *starts = f->starts + vector / f->per_factor * 2 * strips;
  float *x = f->values + vector * (f->size + 1);
  const float scale = power_of_two(x[f->size] - rim[rim_size]);
  memcpy(x + f->seams, rim, (rim_size + 1) * sizeof(float));
  for (long strip = 0; strip < strips; strip++) {
    const singles from_rim = product(f->entries, f->columns, starts[2 * strip + 1], starts[2 * strip + 2], x);
    ((singles *)x)[strip] = scale * ((singles *)x)[strip] - from_rim;
  }
  for (long p = 0; p < count; p++) passed[p] = x[f->places[p]];
}

static void each_vector(const Level *level, long systems, void action(const Front *, long, float *, float *)) {
  float *passed = level->passed, *rim = level->rim;
  for (long system = 0; system < systems; system++) {
    const Front *f = level->fronts[system];
    for (long v = 0; v < f->vectors; v++, passed += f->part_starts[f->parts], rim += f->size - f->seams + 1)
      action(f, v, passed, rim);
  }
}

/* In place, from this rank's share of the right-hand sides to the solutions. Returns PETSc's error. */
int solve_fronts(const Level *levels, long count, long systems, const Direction *up_and_down) {
  int error = 0;
  for (long i = 0; i < count && !error; i++) {
    error = transfer(up_and_down[0], levels[i].forest, levels[i].below, levels[i].passed);
    FLUSHING(each_vector(levels + i, systems, front_forward))
  }
  for (long i = count - 1; i >= 0 && !error; i--) {
    FLUSHING(each_vector(levels + i, systems, front_backward))
    error = transfer(up_and_down[1], levels[i].forest, levels[i].passed, levels[i].below);
  }
  return error;
}

/* The entry of `work` for a vector and the first unknown that other ranks have too. */
static inline float *shared_in_work(const Factors *f, long vector) {
  const long mode = vector / f->width, side = vector % f->width;
  return (float *)(f->work + (mode / LANES * f->n + f->interior) * f->width + side) + mode % LANES;
}

/* The forward sweep, after which `values` are this rank's share for `solve_fronts`. */
void up_to_fronts(const Factors *f, float *values, int exponent) {
  const long shared = f->n - f->interior;
  forward(f);
  for (long v = 0; v < f->groups * LANES * f->width; v++, values += shared + 1) {
    const float *from = shared_in_work(f, v);
    for (long i = 0; i < shared; i++) values[i] = from[i * f->width * LANES];
    values[shared] = exponent;
  }
}

/* The backward sweep from their solution. Returns the exponent, which may have risen. */
int down_from_fronts(const Factors *f, const float *values, int exponent) {
  const long shared = f->n - f->interior, agreed = values[shared];
  const float scale = power_of_two(exponent - agreed);
  if (agreed != exponent) FLUSHING(for (long i = 0; i < f->groups * f->n * f->width; i++) f->work[i] *= scale)
  for (long v = 0; v < f->groups * LANES * f->width; v++, values += shared + 1) {
    float *to = shared_in_work(f, v);
    for (long i = 0; i < shared; i++) to[i * f->width * LANES] = values[i];
  }
  backward(f);
  return agreed;
}
