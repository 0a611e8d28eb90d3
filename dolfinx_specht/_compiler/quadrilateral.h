/* What the kernels of quadrilaterals that are split by their diagonals share. The notation is that
   of diagonal_split.py. Points are offsets from the diagonals' crossing. */

#define SPECHT_POWER(i, j) (((i) + (j)) * ((i) + (j) + 1) / 2 + (j))

static const int specht_sides[4][2] = {{0, 1}, {0, 2}, {1, 3}, {2, 3}};

/* The points that some combinations of the spokes give. */
static inline void specht_offsets(int count, const double* blend, const double* spokes, double* x)
{
  for (int q = 0; q < count; ++q)
    for (int k = 0; k < 2; ++k)
      x[2 * q + k] = blend[4 * q] * spokes[k] + blend[4 * q + 1] * spokes[2 + k]
                     + blend[4 * q + 2] * spokes[4 + k] + blend[4 * q + 3] * spokes[6 + k];
}

/* The same as piece_coordinates: local[q][piece] holds the share and the two coordinates. */
static inline void specht_locate(int count, const double* spokes, const double* x, double K[4][4],
                                 double local[][4][3])
{
  for (int p = 0; p < 4; ++p)
  {
    const double *a = spokes + 2 * specht_sides[p][0], *b = spokes + 2 * specht_sides[p][1];
    const double inverse = 1 / (a[0] * b[1] - a[1] * b[0]);
    K[p][0] = b[1] * inverse, K[p][1] = -b[0] * inverse;
    K[p][2] = -a[1] * inverse, K[p][3] = a[0] * inverse;
  }
  for (int q = 0; q < count; ++q)
  {
    double total = 0;
    for (int p = 0; p < 4; ++p)
    {
      double* here = local[q][p];
      here[1] = K[p][0] * x[2 * q] + K[p][1] * x[2 * q + 1];
      here[2] = K[p][2] * x[2 * q] + K[p][3] * x[2 * q + 1];
      total += here[0] = here[1] >= -1e-9 && here[2] >= -1e-9;
    }
    for (int p = 0; total > 1 && p < 4; ++p)
      local[q][p][0] /= total;
  }
}

/* The same as DiagonalSplit.physical_table, for n functions. Rows of bezier have 16 entries. */
static inline void specht_bezier(int n, const double* bezier, double K[4][4], int along_x,
                                 int along_y, int count, double local[][4][3], SPECHT_REAL* table)
{
  static const double factorial[] = {1, 1, 2, 6};
  const int left = 3 - along_x - along_y;
  memset(table, 0, n * count * sizeof(SPECHT_REAL));
  for (int p = 0; p < 4; ++p)
  {
    double c[10][16];
    memcpy(c, bezier + 160 * p, sizeof c);
    for (int degree = 3; degree > left; --degree)
    {
      const int axis = 3 - degree >= along_x;
      const double s = degree * K[p][axis], t = degree * K[p][2 + axis];
      for (int order = 0; order < degree; ++order)
        for (int j = 0; j <= order; ++j)
        {
          double* restrict own = c[SPECHT_POWER(order - j, j)];
          const double* restrict next = c[SPECHT_POWER(order - j + 1, j)];
          for (int f = 0; f < 16; ++f)
            own[f] = s * (next[f] - own[f]) + t * (next[16 + f] - own[f]);
        }
    }
    for (int q = 0; q < count; ++q)
    {
      const double* here = local[q][p];
      if (here[0] == 0)
        continue;
      double powers[3][4] = {{1}, {1}, {1}}, values[16] = {0};
      const double l[3] = {here[1], here[2], 1 - here[1] - here[2]};
      for (int k = 0; k < 3; ++k)
        for (int m = 1; m <= left; ++m)
          powers[k][m] = powers[k][m - 1] * l[k] / m;
      for (int i = 0; i <= left; ++i)
        for (int j = 0; i + j <= left; ++j)
        {
          const double weight = factorial[left] * powers[0][i] * powers[1][j] * powers[2][left - i - j];
          for (int f = 0; f < 16; ++f)
            values[f] += weight * c[SPECHT_POWER(i, j)][f];
        }
      for (int f = 0; f < n; ++f)
        table[n * q + f] += here[0] * values[f];
    }
  }
}

/* The points X that the bilinear map sends to x, starting from guesses. Each ratio is that of its
   piece's area to the unit square's, over the map's Jacobian determinant. */
static inline void specht_unmap(int count, const double* s, const double* x, const double* guesses,
                                double K[4][4], double local[][4][3], double* X, double* ratios)
{
  const double twist[2] = {s[0] - s[2] - s[4] + s[6], s[1] - s[3] - s[5] + s[7]};
  for (int q = 0; q < count; ++q)
  {
    double u = guesses[2 * q], v = guesses[2 * q + 1], det = 1, change = 1;
    for (int step = 0; step < 50 && change > 1e-14; ++step)
    {
      double a[2], b[2], e[2];
      for (int k = 0; k < 2; ++k)
      {
        a[k] = s[2 + k] - s[k] + twist[k] * v, b[k] = s[4 + k] - s[k] + twist[k] * u;
        e[k] = s[k] + a[k] * u + (s[4 + k] - s[k]) * v - x[2 * q + k];
      }
      det = a[0] * b[1] - a[1] * b[0];
      const double du = (b[1] * e[0] - b[0] * e[1]) / det, dv = (a[0] * e[1] - a[1] * e[0]) / det;
      u -= du, v -= dv, change = fabs(du) + fabs(dv);
    }
    X[2 * q] = change < 1e-8 ? u : NAN, X[2 * q + 1] = v, ratios[q] = 0;
    for (int p = 0; p < 4; ++p)
      if (local[q][p][0] > 0)
        ratios[q] += 2 * local[q][p][0] / fabs(det * (K[p][0] * K[p][3] - K[p][1] * K[p][2]));
  }
}

/* The values of n series of products of Chebyshev polynomials on the unit square. */
static inline void specht_chebyshev(int degree, int n, const double* series, int count,
                                    const double* X, SPECHT_REAL* table)
{
  for (int q = 0; q < count; ++q)
  {
    double T[2][degree + 2], values[n];
    for (int k = 0; k < 2; ++k)
    {
      T[k][0] = 1, T[k][1] = 2 * X[2 * q + k] - 1;
      for (int m = 2; m <= degree; ++m)
        T[k][m] = 2 * T[k][1] * T[k][m - 1] - T[k][m - 2];
    }
    memset(values, 0, sizeof values);
    for (int i = 0; i <= degree; ++i)
      for (int j = 0; j <= degree; ++j)
        for (int f = 0; f < n; ++f)
          values[f] += T[0][i] * T[1][j] * series[n * ((degree + 1) * i + j) + f];
    for (int f = 0; f < n; ++f)
      table[n * q + f] = values[f];
  }
}
