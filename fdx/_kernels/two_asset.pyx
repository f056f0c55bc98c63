"""Options on two assets: the heat equation on a plane, and one step of any nine-point scheme."""

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport (
    INFINITY, NAN, atan2, ceil, cos, exp, expm1, fabs, floor, fmax, fmin, hypot, isnan, log,
    log1p, log2, sin, sinh, sqrt,
)
from libc.stdint cimport uint64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

from fdx._kernels.numerics.simd cimport (
    LANES, differs, flush_denormals, lane, load, restore_mode, set_lane, splat, store, vexp, vmin, where
)

include "numerics/thomas.pyx"
include "plane/option.pyx"
include "plane/frame.pyx"
include "plane/clock.pyx"
include "plane/grid.pyx"
include "plane/payoff.pyx"
include "plane/ridge.pyx"
include "plane/exercise.pyx"
include "plane/today.pyx"
include "plane/march.pyx"
include "plane/refine.pyx"


cdef double* doubles(array, Py_ssize_t size, int flags=0) except NULL:
    """The start of a contiguous array of `size` bytes, which the caller keeps alive."""
    cdef Py_buffer buffer
    PyObject_GetBuffer(array, &buffer, PyBUF_C_CONTIGUOUS | flags)
    cdef double* start = <double*>buffer.buf
    cdef Py_ssize_t found = buffer.len
    PyBuffer_Release(&buffer)
    if found != size:
        raise ValueError(f"expected an array of {size} bytes, got {found}")
    return start


def records():
    """A blank of each struct that Python shares: its fields in order, from which NumPy's dtypes are made."""
    cdef Option option
    cdef Reading reading
    memset(&option, 0, sizeof(Option))
    memset(&reading, 0, sizeof(Reading))
    return {"Option": option, "Reading": reading}


SHAPES = {"sum": SUM, "larger": LARGER, "smaller": SMALLER, "function": FUNCTION}
LEVEL_COUNT = LEVELS


def solve(
    *, options, like, readings, levels=None, ladders=None,
    bint american, dates, Py_ssize_t nodes, Py_ssize_t steps, payoff, poll,
):
    """Fill a row of `readings` for each row of `options`, on the grids that the same row of `like` would get.

    Each row is solved on its one of `levels`. Without those it is refined until the tolerance is met, and its row of
    `ladders` gets the reading of each level on the way. `dates` is a count of exercise dates or an array of them.
    """
    cdef Py_ssize_t row, count = len(options)
    cdef const Option* option = <Option*>doubles(options, count * sizeof(Option))
    cdef const Option* model = <Option*>doubles(like, count * sizeof(Option))
    cdef Reading* out = <Reading*>doubles(readings, count * sizeof(Reading), PyBUF_WRITABLE)
    cdef const double* level = NULL
    cdef Reading* ladder = NULL
    if levels is None:
        ladder = <Reading*>doubles(ladders, count * LEVELS * sizeof(Reading), PyBUF_WRITABLE)
    else:
        level = doubles(levels, count * sizeof(double))
    cdef Call call
    call.american, call.nodes, call.steps, call.work = american, nodes, steps, 0
    call.payoff, call.poll = <void*>payoff, <void*>poll
    call.date_count = dates if isinstance(dates, int) else len(dates)
    call.dates = NULL if isinstance(dates, int) else doubles(dates, call.date_count * sizeof(double))
    call.mode = flush_denormals()
    try:
        with nogil:
            for row in range(count):
                call.row = row
                if level:
                    solve_row(&call, option + row, model + row, <int>level[row], NULL, out + row)
                else:
                    solve_row(&call, option + row, model + row, REFINE, ladder + row * LEVELS, out + row)
    finally:
        restore_mode(call.mode)


def explicit_step(old, new, weights):
    """Apply 3 x 3 weights at all but the outermost nodes. Rows must be two longer than a multiple of eight."""
    cdef Py_ssize_t rows = old.shape[0], columns = old.shape[1]
    cdef const double* source = doubles(old, rows * columns * sizeof(double))
    cdef double* target = doubles(new, rows * columns * sizeof(double), PyBUF_WRITABLE)
    cdef const double* stencil = doubles(weights, 9 * sizeof(double))
    cdef Box box = Box([1, 1], [rows - 1, columns - 1])
    if columns % 8 != 2:
        raise ValueError(f"expected rows two longer than a multiple of eight, got {columns}")
    with nogil:
        mode = flush_denormals()
        nine_point(source, target, columns, &box, stencil)
        restore_mode(mode)
