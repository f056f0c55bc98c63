# What the planner reads from a table of local volatilities.

from libc.math cimport exp, fabs, sqrt

from fdx._kernels.book cimport VolTable

cdef enum:
    FEWEST_SURVEYED = 6  # columns near the spot. Fewer can hold no spike.


cdef struct Band:
    Py_ssize_t first, last  # columns

cdef struct Texture:
    # Of one row, across a band.
    double variance  # the harmonic mean
    double width  # the mean distance between columns, in log spot
    # Of the relative change since the row before: its mean, its variance, and its slope's mean square.
    double change, unevenness, roughness


cdef double table_variance(const VolTable* table, double spot, double time) noexcept nogil:
    """From today to `time`, at a fixed spot. Between the table's points it leans high."""
    cdef Py_ssize_t column = count_up_to(table.spots, table.columns, spot), row, k
    cdef double total = 0, vol, start
    row = count_up_to(table.times, table.rows, time)
    for k in range(max(column - 1, 0), min(column + 1, table.columns)):
        vol = table.vols[min(row, table.rows - 1) * table.columns + k]
        start = table.totals[(row - 1) * table.columns + k] if row else 0
        vol = larger(vol, table.vols[(row - 1) * table.columns + k]) if row else vol
        total = larger(total, start + vol * vol * (time - (table.times[row - 1] if row else 0)))
    return total


cdef inline double vol_in_row(const VolTable* table, Py_ssize_t row, Py_ssize_t column, double spot) noexcept nogil:
    """`column` is how many of the table's spots are at most this one."""
    cdef const double* vols = table.vols + row * table.columns
    cdef const double* spots = table.spots
    if not 0 < column < table.columns:
        return vols[column - 1 if column else 0]
    cdef double share = (spot - spots[column - 1]) / (spots[column] - spots[column - 1])
    return vols[column - 1] + share * (vols[column] - vols[column - 1])


cdef inline Band band_around(const VolTable* table, double spot, double distance) noexcept nogil:
    cdef double ratio = exp(smaller(distance, 20))
    cdef Py_ssize_t first = count_up_to(table.spots, table.columns, spot / ratio) - 1
    return Band(max(first, 0), min(count_up_to(table.spots, table.columns, spot * ratio), table.columns - 1))


cdef Texture texture_of(const VolTable* table, Py_ssize_t row, Band band) noexcept nogil:
    cdef const double* vols = table.vols + row * table.columns
    cdef const double* earlier = vols - table.columns if row else vols
    cdef double span = 1e-100, slowness = 1e-100, changes = 0, squares = 0, slopes = 0, change = 0, before, width
    cdef Py_ssize_t j, count = band.last + 1 - band.first
    for j in range(band.first, band.last + 1):
        before, change = change, 2 * (vols[j] - earlier[j]) / (vols[j] + earlier[j] + 1e-100)
        changes, squares = changes + change, squares + change * change
        if j > band.first:
            width = 1 - table.spots[j - 1] / table.spots[j]
            span, slowness = span + width, slowness + width / (vols[j] * vols[j - 1] + 1e-100)
            slopes += (change - before) ** 2 / width
    cdef double mean = changes / count
    return Texture(span / slowness, span / max(count - 1, 1), mean, squares / count - mean * mean, slopes / span)


cdef bint zigzags(const VolTable* table, Py_ssize_t row, Band band) noexcept nogil:
    """Whether the row bends one way and then the other, as it would with a noise of 4%."""
    cdef const double* vols = table.vols + row * table.columns
    cdef double bend = 0, reversals = 0, squares = 0, before
    cdef Py_ssize_t j
    for j in range(band.first + 1, band.last):
        before, bend = bend, vols[j - 1] + vols[j + 1] - 2 * vols[j]
        reversals, squares = reversals - before * bend, squares + vols[j] * vols[j]
    return reversals > 4 * 0.04**2 * squares


cdef inline bint is_leap(Texture near, Texture wide, bint crowded) noexcept nogil:
    """A change that all spots share, as at a weekend, averages well unless it is threefold. Rows that crowd together
    mark a burst even if it is confined to some of the spots."""
    if fabs(near.change) > 1:
        return True
    return crowded and (near.unevenness > 0.15 or (wide.unevenness > 0.15 and near.change**2 < 0.05))


cdef inline void add_edge(Row* row, double time) noexcept nogil:
    """Counts those that there is no room for, too."""
    cdef int count = row.own_date_count
    cdef double last = row.own_dates[min(count, <int>MOST_EDGES) - 1] if count else 0
    if last + 1e-4 * row.terms.expiry < time < (1 - 1e-4) * row.terms.expiry:
        row.own_dates[min(count, MOST_EDGES - 1)], row.own_date_count = time, count + 1


cdef void survey_table(Row* row) noexcept nogil:
    """Over the life, and mostly within a standard deviation of the spot.

    Paths cross a spike quickly, so the row's typical volatility may be far lower than the one that it has been given.
    A step cannot tell when a burst comes within it, so the rows between which the volatility leaps become dates.
    A leap that is not undone makes no burst, and needs no dates.
    """
    cdef const VolTable* table = &row.book.dynamics.table
    cdef double expiry = row.terms.expiry, deviation = row.terms.vol * sqrt(expiry)
    cdef double variance = 0, roughness = 0, noise = 0, shared = 0, uneven = 0, time = 0, length, gap
    cdef Py_ssize_t rows = min(count_up_to(table.times, table.rows, expiry) + 1, table.rows), k
    cdef Py_ssize_t noisy_rows = 0, crowded_rows = 0, leaps = 0
    cdef bint crowded
    cdef Band band = band_around(table, row.terms.spot, deviation)
    cdef Band wide_band = band_around(table, row.terms.spot, 3 * deviation)
    cdef Texture near = Texture(0, 0, 0, 0, 0), wide, before
    for k in range(rows):
        before, near, wide = near, texture_of(table, k, band), texture_of(table, k, wide_band)
        gap, length = (table.times[k] - time) / expiry, smaller(table.times[k], expiry) - time
        crowded = gap * rows < 0.5
        crowded_rows += k > 0 and crowded
        if gap < 1.0 / 30 and time > expiry / 50 and is_leap(near, wide, crowded):  # earlier steps are short
            add_edge(row, time)
            add_edge(row, table.times[k])
            leaps += 1
        elif gap < 1.0 / 12:
            shared += near.change**2 * length if near.change**2 > 0.04 + near.unevenness else 0
            uneven += near.unevenness * length
        if gap < 1.0 / 12 and time > expiry / 10:  # a step may pass over several such rows
            noise, noisy_rows = noise + smaller(near.unevenness, before.unevenness) * length, noisy_rows + 1
        variance += larger(near.variance, before.variance) * length
        roughness, time = roughness + larger(near.roughness, wide.roughness) * length, time + length
    variance += near.variance * (expiry - time)
    noise *= deviation / 3 * row.terms.spot / row.terms.tol  # about what it could cost, in tolerances
    roughness *= deviation * deviation / expiry
    if roughness > 2 or (noise > expiry and noisy_rows > 12):
        # A harmonic mean in time would be wrong for large changes that all spots share.
        row.spike_width, row.table_rows = near.width if shared <= uneven else 0, rows + 5 * crowded_rows
    if leaps:
        row.table_kind = BURSTING if leaps > 1 else LEAPING
    elif shared or row.spike_width or roughness > 0.2 or zigzags(table, rows // 2, wide_band):
        row.table_kind = JAGGED
    if leaps == 1 or row.own_date_count > MOST_EDGES:
        row.own_date_count = 0
    if band.last - band.first >= FEWEST_SURVEYED:
        row.terms.vol = clamp(1.25 * sqrt(variance / expiry), row.terms.vol / 8, row.terms.vol)
