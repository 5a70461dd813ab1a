/* Kernels work on eight cells (or radial modes) at once, one in each lane. A pack is as many of those
   lanes as one of the processor's registers holds: compilers send wider vectors through memory. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define LANES 8
#if !defined(PACK_LANES) && defined(__AVX512F__)
#define PACK_LANES 8
#elif !defined(PACK_LANES) && defined(__AVX__)
#define PACK_LANES 4
#elif !defined(PACK_LANES)
#define PACK_LANES 2
#endif
#define PACKS (LANES / PACK_LANES)
typedef double pack __attribute__((vector_size(8 * PACK_LANES), aligned(8), may_alias));
typedef pack lanes[PACKS];
#define EACH_PACK for (int h = 0; h < PACKS; h++)
#define ZERO ((pack){0})
#define ALIGNED __attribute__((aligned(8 * LANES)))

#define EACH_LANE(name)                                     \
  static inline pack lanes_##name(pack x) {                 \
    for (int l = 0; l < PACK_LANES; l++) x[l] = name(x[l]); \
    return x;                                               \
  }
#define EACH_PAIR(name)                                           \
  static inline pack lanes_##name(pack x, pack y) {               \
    for (int l = 0; l < PACK_LANES; l++) x[l] = name(x[l], y[l]); \
    return x;                                                     \
  }
EACH_LANE(exp) EACH_LANE(log) EACH_LANE(fabs) EACH_LANE(erf) EACH_PAIR(pow)
EACH_LANE(sin) EACH_LANE(cos) EACH_LANE(tan) EACH_LANE(sinh) EACH_LANE(cosh) EACH_LANE(tanh)
EACH_LANE(sqrt) EACH_LANE(asin) EACH_LANE(acos) EACH_LANE(atan) EACH_PAIR(atan2)

/* Comparing vectors sets all of a lane's bits, or none. Choosing by bits lets no NaN through. */
typedef long long bits __attribute__((vector_size(8 * PACK_LANES)));
static inline pack lanes_less(pack x, pack y) { return (pack)((bits)(x < y) & (bits)(ZERO + 1)); }
static inline pack lanes_equal(pack x, pack y) { return (pack)((bits)(x == y) & (bits)(ZERO + 1)); }
static inline pack lanes_select(pack condition, pack x, pack y) {
  const bits chosen = (bits)(condition != ZERO);
  return (pack)((chosen & (bits)x) | (~chosen & (bits)y));
}

/* Waiting for memory would take most of a kernel's time, so it asks for the next batch's data
   while it works. A column's nodes lie side by side, and one lane of each row of `index` reaches
   nearly all their cache lines. `next` is the distance in `index` to that batch, or 0 for the last. */
#define FETCH(address) __builtin_prefetch(address, 0, 2)
#define FETCH_NEXT(values, index, next, i) \
  FETCH(values + (index)[next + 3 * (i) % LANES]), FETCH(index + 2 * next)

#define COMPILED_ONCE static __attribute__((noinline, noclone))

#define PAIR(l) from[index[l]], from[index[l + 1]]
static inline pack gathered(const double *from, const int *index) {
#if PACK_LANES == 8
  return (pack){PAIR(0), PAIR(2), PAIR(4), PAIR(6)};
#elif PACK_LANES == 4
  return (pack){PAIR(0), PAIR(2)};
#else
  return (pack){PAIR(0)};
#endif
}

COMPILED_ONCE void gather(int count, const int *restrict index, long next,
                          const double *restrict from, lanes *restrict to) {
  for (int i = 0; i < count; i++, index += LANES) {
    FETCH_NEXT(from, index, next, i);
#pragma GCC unroll 4
    EACH_PACK to[i][h] = gathered(from, index + h * PACK_LANES);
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
