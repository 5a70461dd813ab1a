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

/* Takes `count` rows of a block's `size` columns, times their `multipliers`, off `targets` columns. */
SPECIALISED update(lanes (*work)[BLOCK], const int *rows, int count, const lanes *const *columns,
                   const lanes (*multipliers)[BLOCK], const int *places, int targets, const int size) {
  for (int i = 0; i < count; i++) {
    lanes entries[BLOCK];
    EACH_COLUMN UNROLLED EACH_PACK entries[b][h] = columns[b][i][h];
    for (int t = 0; t < targets; t++) {
      pack *target = work[rows[i]][places[t]];
      UNROLLED EACH_PACK {
        pack sum = target[h];
        EACH_COLUMN sum -= entries[b][h] * multipliers[t][b][h];
        target[h] = sum;
      }
    }
  }
}

/* Each lane's matrix is a sum of two, `a`, with its `weights`. They come as the columns of their lower
   triangle. `exact` receives L D, and `pivots` 1/D.
   The columns of each block are interleaved in `factor`: first their triangle, then row by row. */
static void eliminate(int n, int interior, int blocks, const int *a_start, const int *a_rows,
                      const double (*a)[2], const lanes *weights, const int *start, const int *rows,
                      lanes *exact, lanes *pivots, const int *edges, singles *factor) {
  lanes (*work)[BLOCK] = aligned_alloc(sizeof(lanes), (n + 1) * sizeof *work);
  memset(work, 0, n * sizeof *work);
  /* waiting[j] starts the list of blocks whose next unused row is j. It is the at[k]th below k. */
  int *waiting = malloc(3 * (n + 1) * sizeof(int)), *link = waiting + n, *at = link + n;
  for (int j = 0; j < n; j++) waiting[j] = -1;
  for (int block = 0, first = 0, end; first < n; block++, first = end) {
    end = block < blocks ? edges[block + 1] : first + BLOCK < n ? first + BLOCK : n;
    for (int j = first; j < end; j++)
      for (int p = a_start[j]; p < a_start[j + 1]; p++)
        UNROLLED EACH_PACK work[a_rows[p]][j - first][h] = a[p][0] * weights[0][h] + a[p][1] * weights[1][h];
    for (int j = first; j < end; j++)
      for (int k = waiting[j], following; k >= 0; k = following) {
        following = link[k];
        const int size = edges[k + 1] - edges[k], last = edges[k + 1] - 1;
        const int *below = rows + start[last] + at[k], count = start[last + 1] - start[last] - at[k];
        const lanes *columns[BLOCK];
        lanes multipliers[BLOCK][BLOCK];
        int places[BLOCK], targets = 0;
        for (int b = 0; b < size; b++) columns[b] = exact + start[edges[k] + b + 1] - count;
        for (; targets < count && below[targets] < end; targets++) {
          places[targets] = below[targets] - first;
          for (int b = 0; b < size; b++)
            UNROLLED EACH_PACK multipliers[targets][b][h] = columns[b][targets][h] * pivots[edges[k] + b][h];
        }
#define UPDATE(size) \
  case size: update(work, below, count, columns, multipliers, places, targets, size); break;
        switch (size) { UPDATE(1) UPDATE(2) UPDATE(3) UPDATE(4) }
        at[k] += targets;
        if (targets < count) link[k] = waiting[below[targets]], waiting[below[targets]] = k;
      }
    for (int j = first; j < end; j++) {
      const int size = end - first, b = j - first, within = size - 1 - b;
      COPY(pivots[j], work[j][b]);
      for (int p = start[j]; p < start[j + 1]; p++) COPY(exact[p], work[rows[p]][b]), CLEAR(work[rows[p]][b]);
      if (j >= interior) continue;
      EACH_PACK pivots[j][h] = 1.0 / pivots[j][h];
      for (int p = start[j], i = 0; p < start[j + 1]; p++, i++) {
        const int row = i < within ? TRIANGLE(b + 1 + i) : TRIANGLE(size) + (i - within) * size;
        UNROLLED EACH_PACK {
          const pack entry = exact[p][h] * pivots[j][h];
          NARROW(factor[start[first] + row + b], h) = __builtin_convertvector(entry, narrow);
          for (int t = 0; t < within; t++) work[rows[p]][b + 1 + t][h] -= entry * exact[start[j] + t][h];
        }
      }
    }
    if (block < blocks && start[end - 1] < start[end])
      at[block] = 0, link[block] = waiting[rows[start[end - 1]]], waiting[rows[start[end - 1]]] = block;
  }
  free(work);
  free(waiting);
}

void factorise(int n, int interior, int blocks, const int *a_start, const int *a_rows,
               const double (*a)[2], const lanes *weights, const int *start, const int *rows,
               lanes *exact, lanes *pivots, const int *edges, singles *factor)
    FLUSHING(eliminate(n, interior, blocks, a_start, a_rows, a, weights, start, rows, exact, pivots,
                       edges, factor))
