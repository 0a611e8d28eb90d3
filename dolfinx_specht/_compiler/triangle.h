/* What the kernels of curved triangles share. Polynomials are in powers of the offsets from the
   centroid, in Basix's order of derivatives, with the functions along the fast axis. */

#define SPECHT_MONOMIAL(i, j) (((i) + (j)) * ((i) + (j) + 1) / 2 + (j))

/* The same test as in Cells.shifts. X holds the nodes on the reference cell. */
static inline int specht_is_curved(const SPECHT_REAL* x, int nodes, const double* X, double epsilon)
{
  double size = 0, magnitude = 0, shift = 0;
  for (int k = 0; k < 2; ++k)
  {
    const double a = x[3 + k] - x[k], b = x[6 + k] - x[k];
    size = fmax(size, fmax(fabs(a), fabs(b)));
    magnitude = fmax(magnitude, fabs(x[k]));
    for (int n = 3; n < nodes; ++n)
      shift = fmax(shift, fabs(x[3 * n + k] - x[k] - a * X[2 * n] - b * X[2 * n + 1]));
  }
  return shift > 1e-10 * size + 8 * epsilon * (magnitude + size);
}

/* The inverse Jacobian K of the straight triangle, and the nodes' reference coordinates in it. */
static inline void specht_straighten(const SPECHT_REAL* x, int nodes, double* K, double* Y)
{
  const double a = x[3] - x[0], b = x[6] - x[0], c = x[4] - x[1], d = x[7] - x[1];
  const double det = a * d - b * c;
  K[0] = d / det, K[1] = -b / det, K[2] = -c / det, K[3] = a / det;
  for (int n = 0; n < nodes; ++n)
    for (int r = 0; r < 2; ++r)
      Y[2 * n + r] = K[2 * r] * (x[3 * n] - x[0]) + K[2 * r + 1] * (x[3 * n + 1] - x[1]);
}

/* Differentiate n polynomials along a direction, in place. Their degree falls by one. */
static inline void specht_differentiate(int degree, int n, double* p, double s, double t)
{
  for (int order = 0; order < degree; ++order)
    for (int j = 0, i = order; j <= order; ++j, --i)
      for (int f = 0; f < n; ++f)
        p[n * SPECHT_MONOMIAL(i, j) + f] = s * (i + 1) * p[n * SPECHT_MONOMIAL(i + 1, j) + f]
                                           + t * (j + 1) * p[n * SPECHT_MONOMIAL(i, j + 1) + f];
}

/* Add a multiple of the values of n polynomials at one point. */
static inline void specht_add(int degree, int n, const double* p, const double* point,
                              double factor, double* values)
{
  for (int j = 0; j <= degree; ++j, factor *= point[1] - 1.0 / 3)
  {
    double monomial = factor;
    for (int i = 0; i + j <= degree; ++i, monomial *= point[0] - 1.0 / 3)
      for (int f = 0; f < n; ++f)
        values[f] += monomial * p[n * SPECHT_MONOMIAL(i, j) + f];
  }
}

/* The same as piece_shares: piece i is where barycentric coordinate i is the least. */
static inline double specht_share(int piece, const double* point)
{
  const double l[3] = {1 - point[0] - point[1], point[0], point[1]};
  const double least = fmin(l[0], fmin(l[1], l[2])) + 1e-9;
  return l[piece] > least ? 0 : 1.0 / ((l[0] <= least) + (l[1] <= least) + (l[2] <= least));
}

/* One derivative of n functions, polynomial on one or three pieces, at some points. */
static inline void specht_tabulate(int pieces, int degree, int n, const double* polynomials,
                                   const double* K, int along_x, int along_y, int count,
                                   const double* points, SPECHT_REAL* table)
{
  const int size = n * SPECHT_MONOMIAL(degree + 1, 0);
  double p[pieces * size], values[n];
  memcpy(p, polynomials, sizeof p);
  for (int k = 0; k < along_x + along_y; ++k, --degree)
    for (int piece = 0; piece < pieces; ++piece)
      specht_differentiate(degree, n, p + piece * size, K[k >= along_x], K[2 + (k >= along_x)]);
  for (int q = 0; q < count; ++q)
  {
    memset(values, 0, sizeof values);
    for (int piece = 0; piece < pieces; ++piece)
    {
      const double share = pieces == 1 ? 1 : specht_share(piece, points + 2 * q);
      if (share > 0)
        specht_add(degree, n, p + piece * size, points + 2 * q, share, values);
    }
    for (int f = 0; f < n; ++f)
      table[n * q + f] = values[f];
  }
}

/* The product of a matrix of some rows with the coordinates Y of the nodes. */
static inline void specht_combine(int rows, int nodes, const double* matrix, const double* Y,
                                  double* result)
{
  memset(result, 0, 2 * rows * sizeof(double));
  for (int i = 0; i < rows; ++i)
    for (int n = 0; n < nodes; ++n)
      for (int r = 0; r < 2; ++r)
        result[2 * i + r] += matrix[nodes * i + n] * Y[2 * n + r];
}

/* The reference points X that the map sends to given points, and the factors for their weights.

   lagrange: the polynomials of the map's nodes, which lie at Y.
   tangents: for each point, the derivatives of the rule's own map to it. */
static inline void specht_pull_back(int degree, int nodes, const double* lagrange, const double* Y,
                                    int count, const double* points, const double* tangents,
                                    double* X, double* ratios)
{
  const int rows = SPECHT_MONOMIAL(degree + 1, 0);
  double map[3][2 * rows];
  for (int k = 0; k < 3; ++k)
    specht_combine(rows, nodes, lagrange, Y, map[k]);
  specht_differentiate(degree, 2, map[1], 1, 0);
  specht_differentiate(degree, 2, map[2], 0, 1);
  memcpy(X, points, 2 * count * sizeof(double));
  for (int q = 0; q < count; ++q)
  {
    double det = 1, change = 1;
    for (int step = 0; step < 50 && change > 1e-14; ++step)
    {
      double e[2] = {-points[2 * q], -points[2 * q + 1]}, a[2] = {0, 0}, b[2] = {0, 0};
      specht_add(degree, 2, map[0], X + 2 * q, 1, e);
      specht_add(degree - 1, 2, map[1], X + 2 * q, 1, a);
      specht_add(degree - 1, 2, map[2], X + 2 * q, 1, b);
      det = a[0] * b[1] - a[1] * b[0];
      X[2 * q] -= (b[1] * e[0] - b[0] * e[1]) / det;
      X[2 * q + 1] -= (a[0] * e[1] - a[1] * e[0]) / det;
      change = fabs(e[0]) + fabs(e[1]);
    }
    const double* t = tangents + 4 * q;
    ratios[q] = change < 1e-9 ? (t[0] * t[3] - t[1] * t[2]) / fabs(det) : NAN;
  }
}
