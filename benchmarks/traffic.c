/* Counts MPI's collective calls, and the bytes that this rank sends or gathers, for ranks.py. */
#include <mpi.h>

long long traffic[2]; /* calls, bytes */

static long long size_of(long long count, MPI_Datatype type) {
  int size = 0;
  if (count > 0) PMPI_Type_size(type, &size);
  return count * size;
}

static int ranks(MPI_Comm comm) {
  int size;
  PMPI_Comm_size(comm, &size);
  return size;
}

static int neighbours(MPI_Comm comm) {
  int sources, destinations, is_weighted;
  PMPI_Dist_graph_neighbors_count(comm, &sources, &destinations, &is_weighted);
  return destinations;
}

#define COUNTED(name, is_collective, bytes, parameters, ...) \
  int MPI_##name parameters {                                \
    if (ranks(comm) > 1) {                                   \
      traffic[0] += is_collective;                           \
      traffic[1] += bytes;                                   \
    }                                                        \
    return PMPI_##name(__VA_ARGS__);                         \
  }

/* MPI 4 has each call a second time, with larger types for counts and offsets. */
#define ALL_CALLS(suffix, Count, Offset)                                                        \
  static long long sum##suffix(const Count counts[], int length) {                              \
    long long total = 0;                                                                        \
    for (int k = 0; k < length; ++k) total += counts[k];                                        \
    return total;                                                                               \
  }                                                                                             \
  COUNTED(Allreduce##suffix, 1, size_of(n, t),                                                  \
          (const void* a, void* b, Count n, MPI_Datatype t, MPI_Op op, MPI_Comm comm),          \
          a, b, n, t, op, comm)                                                                 \
  COUNTED(Bcast##suffix, 1, size_of(n, t),                                                      \
          (void* a, Count n, MPI_Datatype t, int root, MPI_Comm comm), a, n, t, root, comm)     \
  COUNTED(Allgather##suffix, 1, size_of(m, u) * ranks(comm),                                    \
          (const void* a, Count n, MPI_Datatype t, void* b, Count m, MPI_Datatype u,            \
           MPI_Comm comm), a, n, t, b, m, u, comm)                                              \
  COUNTED(Alltoall##suffix, 1, size_of(m, u) * ranks(comm),                                     \
          (const void* a, Count n, MPI_Datatype t, void* b, Count m, MPI_Datatype u,            \
           MPI_Comm comm), a, n, t, b, m, u, comm)                                              \
  COUNTED(Allgatherv##suffix, 1, size_of(sum##suffix(m, ranks(comm)), u),                       \
          (const void* a, Count n, MPI_Datatype t, void* b, const Count m[], const Offset j[],  \
           MPI_Datatype u, MPI_Comm comm), a, n, t, b, m, j, u, comm)                           \
  COUNTED(Alltoallv##suffix, 1, size_of(sum##suffix(m, ranks(comm)), u),                        \
          (const void* a, const Count n[], const Offset i[], MPI_Datatype t, void* b,           \
           const Count m[], const Offset j[], MPI_Datatype u, MPI_Comm comm),                   \
          a, n, i, t, b, m, j, u, comm)                                                         \
  COUNTED(Ineighbor_alltoallv##suffix, 0, size_of(sum##suffix(n, neighbours(comm)), t),         \
          (const void* a, const Count n[], const Offset i[], MPI_Datatype t, void* b,           \
           const Count m[], const Offset j[], MPI_Datatype u, MPI_Comm comm, MPI_Request* r),   \
          a, n, i, t, b, m, j, u, comm, r)                                                      \
  COUNTED(Isend##suffix, 0, size_of(n, t),                                                      \
          (const void* a, Count n, MPI_Datatype t, int to, int tag, MPI_Comm comm,              \
           MPI_Request* r), a, n, t, to, tag, comm, r)

ALL_CALLS(, int, int)
#if MPI_VERSION >= 4
ALL_CALLS(_c, MPI_Count, MPI_Aint)
#endif
