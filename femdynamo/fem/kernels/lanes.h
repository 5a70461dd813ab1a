/* One number for each of eight cells (or radial modes). The compiler maps it onto whatever
   vector registers the processor has. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define LANES 8
typedef double lanes __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
#define ZERO ((lanes){0})
#define ALIGNED __attribute__((aligned(8 * LANES)))

#define EACH_LANE(name)                                   \
  static inline lanes lanes_##name(lanes x) {             \
    for (int l = 0; l < LANES; l++) x[l] = name(x[l]);    \
    return x;                                             \
  }
#define EACH_PAIR(name)                                       \
  static inline lanes lanes_##name(lanes x, lanes y) {        \
    for (int l = 0; l < LANES; l++) x[l] = name(x[l], y[l]);  \
    return x;                                                 \
  }
EACH_LANE(exp) EACH_LANE(log) EACH_LANE(fabs) EACH_LANE(erf) EACH_PAIR(pow)
EACH_LANE(sin) EACH_LANE(cos) EACH_LANE(tan) EACH_LANE(sinh) EACH_LANE(cosh) EACH_LANE(tanh)
EACH_LANE(sqrt) EACH_LANE(asin) EACH_LANE(acos) EACH_LANE(atan) EACH_PAIR(atan2)

/* Comparing vectors sets all of a lane's bits, or none. Choosing by bits lets no NaN through. */
typedef long long bits __attribute__((vector_size(8 * LANES)));
static inline lanes lanes_less(lanes x, lanes y) { return (lanes)((bits)(x < y) & (bits)(ZERO + 1)); }
static inline lanes lanes_equal(lanes x, lanes y) { return (lanes)((bits)(x == y) & (bits)(ZERO + 1)); }
static inline lanes lanes_select(lanes condition, lanes x, lanes y) {
  const bits chosen = (bits)(condition != ZERO);
  return (lanes)((chosen & (bits)x) | (~chosen & (bits)y));
}

/* Waiting for memory would take most of a kernel's time, so it asks for the next batch's data
   while it works. A column's nodes lie side by side, and one lane of each row of `index` reaches
   nearly all their cache lines. `next` is the distance in `index` to that batch, or 0 for the last. */
#define FETCH(address) __builtin_prefetch(address, 0, 2)
#define FETCH_NEXT(values, index, next, i) \
  FETCH(values + (index)[next + 3 * (i) % LANES]), FETCH(index + 2 * next)

#define COMPILED_ONCE static __attribute__((noinline, noclone))

COMPILED_ONCE void gather(int count, const int *restrict index, long next,
                          const double *restrict from, lanes *restrict to) {
  for (int i = 0; i < count; i++, index += LANES) {
    FETCH_NEXT(from, index, next, i);
    to[i] = (lanes){from[index[0]], from[index[1]], from[index[2]], from[index[3]],
                    from[index[4]], from[index[5]], from[index[6]], from[index[7]]};
  }
}

/* Cells of one batch may share nodes, so the lanes are added one at a time. */
COMPILED_ONCE void scatter(int count, const int *restrict index, long next,
                           const lanes *restrict from, double *restrict to) {
  const double *values = (const double *)from;
  for (int i = 0; i < count; i++, index += LANES, values += LANES) {
    FETCH_NEXT(to, index, next, i);
#pragma GCC unroll 8
    for (int l = 0; l < LANES; l++) to[index[l]] += values[l];
  }
}
