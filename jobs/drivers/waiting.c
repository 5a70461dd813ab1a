/* Preloaded into a rank, this adds up the processor time that it spends within MPI. Ranks that share
   cores spin there, which is not work. */
#include <time.h>

double waited;

static double now(void) {
  struct timespec t;
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &t);
  return t.tv_sec + 1e-9 * t.tv_nsec;
}

/* Each of these takes at most twelve integers or pointers, which are passed on as they are. */
#define WORDS long a, long b, long c, long d, long e, long f, long g, long h, long i, long j, long k, long l
#define TIMED(name)                                                          \
  int PMPI_##name(WORDS);                                                    \
  int MPI_##name(WORDS) {                                                    \
    const double start = now();                                              \
    const int status = PMPI_##name(a, b, c, d, e, f, g, h, i, j, k, l);      \
    waited += now() - start;                                                 \
    return status;                                                           \
  }

TIMED(Allgather) TIMED(Allgatherv) TIMED(Allreduce) TIMED(Alltoall) TIMED(Alltoallv) TIMED(Barrier)
TIMED(Bcast) TIMED(Comm_dup) TIMED(Comm_split) TIMED(Exscan) TIMED(Gather) TIMED(Gatherv)
TIMED(Iprobe) TIMED(Mprobe) TIMED(Mrecv) TIMED(Probe) TIMED(Recv) TIMED(Reduce)
TIMED(Reduce_scatter_block) TIMED(Scan) TIMED(Scatter) TIMED(Scatterv) TIMED(Send) TIMED(Sendrecv)
TIMED(Test) TIMED(Testall) TIMED(Wait) TIMED(Waitall) TIMED(Waitany) TIMED(Waitsome)
