/* Work on long vectors, in one pass through memory. */

#define CHUNK 512 /* a few pieces of this length fit in the fastest cache */

static inline void combine_chunk(long first, long count, long inputs, const double *weights,
                                 const double **from, double *restrict to) {
  const double *restrict x = from[0] + first;
  for (long i = 0; i < count; i++) to[i] = weights[0] * x[i];
  for (long k = 1; k < inputs; k++) {
    if (weights[k] == 0) continue;
    x = from[k] + first;
    for (long i = 0; i < count; i++) to[i] += weights[k] * x[i];
  }
}

/* to[j] = Σ weights[j][k] from[k]. No output may be an input. */
void combine(long size, long inputs, long outputs, const double *weights, const double **from,
             double **to) {
  for (long first = 0; first < size; first += CHUNK) {
    const long count = size - first < CHUNK ? size - first : CHUNK;
    for (long j = 0; j < outputs; j++)
      combine_chunk(first, count, inputs, weights + j * inputs, from, to[j] + first);
  }
}

/* The sum of the squares of each such combination. */
void squares(long size, long inputs, long outputs, const double *weights, const double **from,
             double *sums) {
  ALIGNED double chunk[CHUNK];
  for (long first = 0; first < size; first += CHUNK) {
    const long count = size - first < CHUNK ? size - first : CHUNK;
    for (long j = 0; j < outputs; j++) {
      combine_chunk(first, count, inputs, weights + j * inputs, from, chunk);
      double sum = 0;
      for (long i = 0; i < count; i++) sum += chunk[i] * chunk[i];
      sums[j] += sum;
    }
  }
}

/* Each of `rows` and the row after it are x and y, and become (a x + b y, a y − b x). */
void mix_pairs(long pairs, long width, const long *rows, double a, double b, double *values) {
  for (long pair = 0; pair < pairs; pair++) {
    double *restrict x = values + rows[pair] * width, *restrict y = x + width;
    for (long i = 0; i < width; i++) {
      const double old = x[i];
      x[i] = a * old + b * y[i];
      y[i] = a * y[i] - b * old;
    }
  }
}
