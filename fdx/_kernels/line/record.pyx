# The surface, for `solve`.

from fdx._kernels.book cimport UNSMOOTHED
from fdx._kernels.simd cimport splat, vec


cdef int record(March* m, vec time, int slot) except -1 nogil:
    """Hand the host a level of the surface. Its ghosts carry what it needs to read the rest."""
    cdef vec* values = m.layers[m.layer_count - 1].levels[slot].values - GHOSTS
    values[0], values[1], values[2] = splat(m.steps_taken), time, m.mirrored
    return ask_host(m.book, "record", 1, m.spots, m.n, values, m.n + GHOSTS)


cdef int record_date(March* m, const Dates* dates) except -1 nogil:
    """The surface shows the values before a date without the smoothing, which is for the scheme's sake only."""
    cdef int k
    for k in range(m.layer_count):
        copy_level(m, m.layers[k].levels[0], m.layers[k].levels[1])
    pass_date(m, dates, 1, UNSMOOTHED)
    return record(m, m.time, 1) if m.interval else 0
