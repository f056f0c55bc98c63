from fdx._kernels.book cimport (
    BaseGrid, Book, Clause, Column, Curve, Entries, EventTerms, Leg, Numbers, Piecewise, Terms,
)


cdef struct TermColumns:
    Column spot, vol, rate, div_yield, expiry, tol, scale
    Column spot2, vol2  # without data for one asset


cdef const Entries* kernels_for(Py_ssize_t rows) noexcept nogil
cdef const Entries* kernels_for_book(const Book* book) noexcept nogil
cdef void read_terms(const TermColumns* columns, Py_ssize_t row, Terms* terms) noexcept nogil
cdef void read_event(const Book* book, Py_ssize_t row, const Clause* clause, EventTerms* terms) noexcept nogil


cdef class Bound:
    cdef Book book
    cdef TermColumns terms
    cdef double reach[2]
    cdef char* memory
    cdef double* scalars
    cdef list kept
    cdef dict schedules
    cdef object host
    cdef double* table
    cdef Py_ssize_t offsets[40]
    cdef Py_ssize_t output_count, table_rows

    cdef Column column(self, object value) except *
    cdef Numbers numbers(self, object value) except *
    cdef Curve curve(self, object curve) except *
    cdef Piecewise piecewise(self, object function) except *
    cdef int bind_leg(self, Leg* leg, Clause* clauses, object problem) except -1
    cdef int bind_dynamics(self, object dynamics, Column* columns) except -1
    cdef int bind_models(self, object dynamics) except -1
    cdef int bind_second(self, object second) except -1
    cdef BaseGrid* base_grids(self, object grids) except NULL
    cdef int run(self, table, tuple outputs) except -1
    cdef int bind_method(self, dict settings) except -1
