"""The C API: `cimport fdx.capi` from Cython, `fdx.h` from C and C++, and `pointer` for Numba and ctypes."""

cimport cython
from cpython.pycapsule cimport PyCapsule_New
from libc.math cimport INFINITY, NAN, isnan
from libc.stdint cimport SIZE_MAX
from libc.string cimport memset

from fdx._kernels.binding cimport Bound, kernels_for, read_terms
from fdx._kernels.book cimport (
    ANY_STATE, DELTA, END, GAMMA, HOLDER, RELAX, SOLVE, THETA, Book, Clause, Column, Entries, EventTerms, Leg, Outcome,
    Systems, Terms,
)

import ctypes

import numpy as np

from fdx._arguments import word
from fdx._engine import job
from fdx._engine.prepared import bind_ahead

__all__ = ["API_VERSION", "RESULT", "VANILLA", "Prepared", "pointer"]

API_VERSION = 1
VANILLA = np.dtype(
    [("kind", "i"), ("exercise", "i")]
    + [(name, "d") for name in ("strike", "expiry", "spot", "vol", "rate", "div_yield", "tol")],
    align=True,
)
RESULT = np.dtype(
    [(name, "d") for name in ("price", "error", "delta", "gamma", "theta")] + [("status", "i")], align=True
)

cdef const Entries* kernels = kernels_for(SIZE_MAX >> 1)  # the widest
cdef double RELATIVE_TOL = job.DEFAULT_TOL

# A vanilla is the holder's choice, from today or from expiry on.
cdef double nothing = 0
cdef Clause choice
memset(&choice, 0, sizeof(choice))
choice.action, choice.state, choice.then, choice.continuous = HOLDER, ANY_STATE, END, True
cdef Leg vanilla = Leg(1, 1, 0, 1, &choice, Column(<const char*>&nothing, 0), Column(<const char*>&nothing, 0))


cdef struct Template:
    Book book
    Terms terms
    double scale  # of the default tolerance; NaN if that is the spot
    double spot_above

cdef struct Request:
    # A book's `source`.
    const Vanilla* options
    const Terms* terms
    Result* results
    int worst


@cython.final
cdef class Prepared:
    """Prepared(contract, market)

    One one-asset contract, checked and made ready for `price_prepared`, which replaces the market's spot and vol.
    `address` is valid for as long as this object lives.
    """

    cdef Template template
    cdef Bound bound  # owns the schedules, curves and dividends
    cdef tuple arguments

    def __cinit__(self, contract, market):
        ahead = bind_ahead(contract, market)
        self.bound, self.template.scale, self.template.spot_above = ahead.bound, ahead.scale, ahead.spot_above
        self.template.book = self.bound.book
        self.template.book.moves_extreme = ahead.moves_extreme
        read_terms(&self.bound.terms, 0, &self.template.terms)
        if kernels.workspace_size(&self.template.book) > workspace_size():
            raise ValueError("contract has too many states for a workspace of the C API: price it with fdx.price")
        self.arguments = contract, market

    @property
    def address(self):
        return <size_t>&self.template

    def __reduce__(self):
        return Prepared, self.arguments

    def __repr__(self):
        return f"Prepared{self.arguments!r}"


cdef size_t workspace_size() noexcept nogil:
    cdef Book book
    memset(&book, 0, sizeof(book))
    return kernels.workspace_size(&book)


cdef int price_vanilla(
    int kind, double strike, double expiry, int exercise, double spot, double vol, double rate, double div_yield,
    double tol, Result* result, void* workspace, size_t size,
) noexcept nogil:
    cdef Vanilla option = Vanilla(kind, exercise, strike, expiry, spot, vol, rate, div_yield, tol)
    return price_vanillas(1, &option, result, workspace, size)


cdef int price_vanillas(
    size_t count, const Vanilla* options, Result* results, void* workspace, size_t size
) noexcept nogil:
    cdef Book book
    if count > SIZE_MAX // sizeof(Vanilla) or (count and not options):
        return BAD_CALL
    memset(&book, 0, sizeof(book))
    book.rows, book.read, book.read_event, book.leg_count, book.legs = count, read_vanilla, read_exercise, 1, &vanilla
    return price_rows(&book, Request(options, NULL, results, OK), workspace, size)


cdef int price_prepared(
    const void* prepared, double spot, double vol, double tol, Result* result, void* workspace, size_t size
) noexcept nogil:
    cdef const Template* template = <const Template*>prepared
    if not template:
        return BAD_CALL
    cdef Book book = template.book
    cdef Terms terms = template.terms
    book.read = read_prepared
    terms.spot, terms.vol = spot if spot > template.spot_above else NAN, vol
    terms.scale = spot if isnan(template.scale) else template.scale
    terms.tol = tol if tol != DEFAULT_TOL else RELATIVE_TOL * terms.scale
    return price_rows(&book, Request(NULL, &terms, result, OK), workspace, size)


cdef int price_rows(Book* book, Request request, void* workspace, size_t size) noexcept nogil:
    if not workspace or size < kernels.workspace_size(book) or (book.rows and not request.results):
        return BAD_CALL
    book.source, book.write = &request, write_result
    # With no host, it cannot raise.
    (<int (*)(const Book*, void*) noexcept nogil>kernels_for(book.rows).price)(book, workspace)
    return request.worst


cdef void read_vanilla(const Book* book, Py_ssize_t row, Terms* terms) noexcept nogil:
    cdef const Vanilla* option = &(<Request*>book.source).options[row]
    memset(terms, 0, sizeof(Terms))
    terms.spot, terms.vol, terms.rate, terms.div_yield = option.spot, option.vol, option.rate, option.div_yield
    terms.expiry, terms.scale = option.expiry, option.spot
    terms.tol = option.tol if option.tol != DEFAULT_TOL else RELATIVE_TOL * option.spot
    if option.kind not in (CALL, PUT) or option.exercise not in (EUROPEAN, AMERICAN) or not option.strike >= 0:
        terms.tol = NAN


cdef void read_exercise(const Book* book, Py_ssize_t row, const Clause* _clause, EventTerms* terms) noexcept nogil:
    cdef const Vanilla* option = &(<Request*>book.source).options[row]
    terms.start = 0 if option.exercise == AMERICAN else option.expiry
    terms.end = option.expiry if option.exercise == AMERICAN else NAN
    terms.above, terms.below, terms.rate = 0, INFINITY, 0
    terms.cash, terms.shares = -option.kind * option.strike, option.kind


cdef void read_prepared(const Book* book, Py_ssize_t _row, Terms* terms) noexcept nogil:
    terms[0] = (<Request*>book.source).terms[0]


cdef void write_result(const Book* book, Py_ssize_t row, const Outcome* outcome) noexcept nogil:
    cdef Request* request = <Request*>book.source
    cdef int status = <int>outcome.status
    cdef const double* greeks = outcome.greeks
    request.results[row] = Result(
        outcome.price, outcome.error, greeks[<int>DELTA], greeks[<int>GAMMA], greeks[<int>THETA], status
    )
    request.worst = max(request.worst, status)


cdef size_t solver_workspace_size(size_t n) noexcept nogil:
    return kernels.systems_size(n) if n < SIZE_MAX >> 12 else SIZE_MAX


cdef int solve_tridiagonal(
    size_t n, const double* lower, const double* diagonal, const double* upper, const double* known,
    const double* floor, double* values, void* workspace, size_t size,
) noexcept nogil:
    cdef Systems system = one_system(SOLVE, n, lower, diagonal, upper, known, floor, values)
    return run_system(&system, workspace, size)


cdef int psor(
    size_t n, const double* lower, const double* diagonal, const double* upper, const double* known,
    const double* floor, double* values, double relaxation, double tol, int max_iterations, int* iterations,
    void* workspace, size_t size,
) noexcept nogil:
    cdef Systems system = one_system(RELAX, n, lower, diagonal, upper, known, floor, values)
    system.relaxation, system.tol, system.turns, system.iterations = relaxation, tol, max_iterations, iterations
    return run_system(&system, workspace, size)


cdef Systems one_system(
    int operation, size_t n, const double* lower, const double* diagonal, const double* upper, const double* known,
    const double* floor, double* values,
) noexcept nogil:
    cdef Systems system
    memset(&system, 0, sizeof(system))
    system.operation, system.count, system.n, system.values = operation, 1, n, values
    system.lower, system.upper = Column(<const char*>lower, 0), Column(<const char*>upper, 0)
    system.diagonal = Column(<const char*>diagonal, 0)
    system.known, system.floor = Column(<const char*>known, 0), Column(<const char*>floor, 0)
    return system


cdef int run_system(const Systems* system, void* workspace, size_t size) noexcept nogil:
    cdef size_t needed = solver_workspace_size(system.n)
    if not (system.lower.data and system.diagonal.data and system.upper.data and system.known.data and system.values):
        return BAD_CALL
    if not workspace or size < needed or needed == SIZE_MAX:
        return BAD_CALL
    return (<int (*)(const Systems*, void*) noexcept nogil>kernels.run)(system, workspace) if system.n else OK


cdef struct Table:
    # `fdx_api` in `fdx.h`.
    int version
    void* functions[7]

cdef Table table
table.version = API_VERSION
table.functions[:] = [
    <void*>workspace_size, <void*>price_vanilla, <void*>price_vanillas, <void*>price_prepared,
    <void*>solver_workspace_size, <void*>solve_tridiagonal, <void*>psor,
]
_table = PyCapsule_New(&table, "fdx.capi._table", NULL)

# In the table's order: what each returns, and then what it takes.
cdef dict TYPES = {"i": ctypes.c_int, "d": ctypes.c_double, "n": ctypes.c_size_t, "p": ctypes.c_void_p}
cdef dict SIGNATURES = {
    "workspace_size": "n",
    "price_vanilla": "iiddidddddppn",
    "price_vanillas": "inpppn",
    "price_prepared": "ipdddppn",
    "solver_workspace_size": "nn",
    "solve_tridiagonal": "inpppppppn",
    "psor": "inppppppddippn",
}


def pointer(name):
    """pointer(name)

    The function of `fdx.h` with this name, as a ctypes function. Numba calls it without the GIL, and so does ctypes.
    """
    types = [TYPES[letter] for letter in SIGNATURES[word("name", name, SIGNATURES)]]
    return ctypes.CFUNCTYPE(*types)(<size_t>table.functions[<int>list(SIGNATURES).index(name)])
