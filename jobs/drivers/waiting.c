/* Preloaded into a rank, this counts its calls of MPI, and adds up the processor time that it spends
   within them. Ranks that share cores spin there, which is not work. */
#include <time.h>

double waited, collectives, messages; /* one that is sent or received is half a message */

static double now(void) {
  struct timespec t;
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &t);
  return t.tv_sec + 1e-9 * t.tv_nsec;
}

/* Each of these takes at most twelve integers or pointers, which are passed on as they are. */
#define WORDS long a, long b, long c, long d, long e, long f, long g, long h, long i, long j, long k, long l
#define TIMED(name, counting)                                                \
  int PMPI_##name(WORDS);                                                    \
  int MPI_##name(WORDS) {                                                    \
    const double start = now();                                              \
    const int status = PMPI_##name(a, b, c, d, e, f, g, h, i, j, k, l);      \
    counting;                                                                \
    const double end = now(), later = now(); /* the clock takes time too */  \
    waited += (later - start) + (later - end);                               \
    return status;                                                           \
  }
#define ALL(name) TIMED(name, collectives++)
#define ONE(name) TIMED(name, messages += 0.5)
#define WAIT(name) TIMED(name, )

ALL(Allgather) ALL(Allgatherv) ALL(Allreduce) ALL(Alltoall) ALL(Alltoallv) ALL(Barrier) ALL(Bcast)
ALL(Comm_dup) ALL(Comm_split) ALL(Exscan) ALL(Gather) ALL(Gatherv) ALL(Reduce)
ALL(Reduce_scatter_block) ALL(Scan) ALL(Scatter) ALL(Scatterv)
ONE(Irecv) ONE(Isend) ONE(Issend) ONE(Mrecv) ONE(Recv) ONE(Send) ONE(Start)
TIMED(Sendrecv, messages++) TIMED(Startall, messages += 0.5 * (int)a)
WAIT(Iprobe) WAIT(Mprobe) WAIT(Probe) WAIT(Test) WAIT(Testall) WAIT(Wait) WAIT(Waitall) WAIT(Waitany)
WAIT(Waitsome)
