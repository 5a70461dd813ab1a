/* Sparse L D L' of eight matrices with one pattern, one in each lane. Only the first `interior`
   columns are eliminated; the rest end up holding the Schur complement. L is found in double
   precision and kept in single, for sweeps.c. */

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

#define COPY(to, from) memcpy(to, from, sizeof(lanes))
#define CLEAR(to) memset(to, 0, sizeof(lanes))

/* The matrix comes as the columns of its lower triangle. `exact` receives L D, and `pivots` 1/D.
   The columns of each block are interleaved in `factor`: first their triangle, then row by row. */
void factorise(int n, int interior, const int *a_start, const int *a_rows, const lanes *a,
               const int *start, const int *rows, lanes *exact, lanes *pivots,
               const int *edges, singles *factor) {
  lanes *column = aligned_alloc(sizeof(lanes), (n + 1) * sizeof(lanes));
  /* waiting[j] starts the list of columns whose next unused entry, at[k], lies in row j. */
  int *waiting = malloc(3 * (n + 1) * sizeof(int)), *link = waiting + n, *at = link + n;
  for (int j = 0; j < n; j++) waiting[j] = -1, CLEAR(column[j]);
  for (int j = 0; j < n; j++) {
    for (int p = a_start[j]; p < a_start[j + 1]; p++) COPY(column[a_rows[p]], a[p]);
    for (int k = waiting[j], following; k >= 0; k = following) {
      following = link[k];
      lanes multiplier;
      UNROLLED EACH_PACK multiplier[h] = exact[at[k]][h] * pivots[k][h];
      for (int p = at[k], end = start[k + 1]; p < end; p++) {
        pack *entry = column[rows[p]];
        UNROLLED EACH_PACK entry[h] -= exact[p][h] * multiplier[h];
      }
      if (++at[k] < start[k + 1]) link[k] = waiting[rows[at[k]]], waiting[rows[at[k]]] = k;
    }
    COPY(pivots[j], column[j]);
    if (j < interior) EACH_PACK pivots[j][h] = 1.0 / column[j][h];
    CLEAR(column[j]);
    for (int p = start[j]; p < start[j + 1]; p++) COPY(exact[p], column[rows[p]]), CLEAR(column[rows[p]]);
    if (j >= interior) continue;
    edges += j == edges[1];
    const int size = edges[1] - edges[0], b = j - edges[0], within = size - 1 - b;
    for (int p = start[j], i = 0; p < start[j + 1]; p++, i++) {
      const int row = i < within ? TRIANGLE(b + 1 + i) : TRIANGLE(size) + (i - within) * size;
      UNROLLED EACH_PACK NARROW(factor[start[edges[0]] + row + b], h) =
          __builtin_convertvector(exact[p][h] * pivots[j][h], narrow);
    }
    at[j] = start[j];
    if (at[j] < start[j + 1]) link[j] = waiting[rows[at[j]]], waiting[rows[at[j]]] = j;
  }
  free(column);
  free(waiting);
}
