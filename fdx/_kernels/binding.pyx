"""From Python's problems to a `Book`, and from its arrays to `Systems`, without copying any column."""

from cpython.buffer cimport PyBUF_FORMAT, PyBUF_STRIDES, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from cpython.mem cimport PyMem_Free, PyMem_Malloc, PyMem_RawFree, PyMem_RawMalloc
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.string cimport memset, strcmp

from fdx._kernels.book cimport Method, Outcome, Systems

from array import array

from fdx._kernels import ISA, NARROW_ISA, load

cdef enum:
    TERMS = 20
    ARRAYS = 9  # besides the columns: schedules, curves, breaks and nodes
    NARROW_ROWS = 4
    KEPT_WORKSPACES = 64


cdef const Entries* entries(str isa) except NULL:
    return <const Entries*>PyCapsule_GetPointer(load("one_asset", isa).entries, "fdx.entries")


cdef const Entries* kernels = entries(ISA)
cdef const Entries* narrow_kernels = entries(NARROW_ISA)


cdef const Entries* kernels_for(Py_ssize_t rows) noexcept nogil:
    """A workspace for the widest build does for any."""
    return narrow_kernels if rows <= NARROW_ROWS else kernels


cdef class Workspace:
    cdef void* memory
    cdef size_t size

    def __cinit__(self, size_t size):
        self.memory, self.size = PyMem_RawMalloc(size), size
        if not self.memory:
            raise MemoryError(f"no room for a workspace of {size / 2.0 ** 20:,.0f} MB")

    def __dealloc__(self):
        PyMem_RawFree(self.memory)


cdef list idle = []  # workspaces of the usual size, kept because fresh pages are slow


cdef class Settings:
    """A method as the kernels read it. `Settings()` is fdx's own."""

    cdef Method method
    cdef object listed

    def __init__(
        self, *, textbook=0, tree=0, scheme=0, nodes=0, steps=0, in_spot=0, exact_forward=0, boundary=0, smoothing=0,
        solver=0, rannacher=0, placement=0, cheuk_vorst=0, max_iterations=0, allow_unstable=0, general=0,
        only_level=0, whole=0, concentration=0, lowest=0, highest=0, relaxation=0, psor_tol=0, stretch=0, listed=0,
    ):
        self.listed = listed
        self.method = Method(
            textbook, tree, scheme, nodes, steps, in_spot, exact_forward, boundary, smoothing, solver, rannacher,
            placement, cheuk_vorst, max_iterations, allow_unstable, general, only_level, whole, concentration,
            lowest, highest, relaxation, psor_tol, stretch, Numbers(0, NULL),
        )


cdef class Bound:
    """A book, and the Python objects whose memory it points into.

    `terms` follows the `Terms` struct; each is a float or an array with one value a row. `curves` is None or the five
    arrays of a `Curves` struct. `host` has the methods that `host.pyx` calls.
    """

    def __cinit__(
        self, Py_ssize_t rows, tuple terms, problem, tuple dividends, int dividend_model, curves, bint local_vol,
        Settings settings not None, host,
    ):
        cdef Py_ssize_t most = TERMS + 2 * len(dividends)
        cdef Book* book = &self.book
        self.views = <Py_buffer*>PyMem_Malloc(
            (most + ARRAYS) * sizeof(Py_buffer) + most * (sizeof(Column) + sizeof(double))
        )
        if not self.views:
            raise MemoryError
        self.columns = <Column*>(self.views + most + ARRAYS)
        self.dividends = self.columns + TERMS
        self.slots = <Py_ssize_t*>(self.columns + most)
        self.scalars = <double*>(self.slots + TERMS)
        self.host = host
        book.rows, book.source, book.host = rows, <void*>self, <void*>host if host is not None else NULL
        book.read, book.write = read_row, write_row
        self.bind_terms(terms)
        self.bind_dividends(dividends)
        book.dividend_model, book.local_vol = dividend_model, local_vol
        book.beyond, book.deferred = problem.beyond, problem.deferred
        book.custom, book.timed_rebate = problem.payoff is not None, problem.rebate_at is not None
        book.exercise, book.monitoring = self.numbers(problem.exercise_dates), self.numbers(problem.monitoring)
        book.breaks = self.numbers(problem.breaks)
        book.method = settings.method
        book.method.listed = self.numbers(settings.listed)
        if curves is not None:
            book.curves.knots = self.numbers(curves[0])
            book.curves.rate, book.curves.div_yield = self.numbers(curves[1]).values, self.numbers(curves[2]).values
            book.curves.variance = self.numbers(curves[3]).values
            book.curves.variance_slope = self.numbers(curves[4]).values

    def __dealloc__(self):
        cdef Py_ssize_t i
        for i in range(self.view_count):
            PyBuffer_Release(&self.views[i])
        PyMem_Free(self.views)

    cdef const Py_buffer* view(self, object source) except NULL:
        cdef Py_buffer* view = &self.views[self.view_count]
        PyObject_GetBuffer(source, view, PyBUF_STRIDES | PyBUF_FORMAT)
        self.view_count += 1
        if strcmp(view.format, "d") or view.ndim > 1:
            raise TypeError(f"the kernels take flat arrays of doubles, got {source!r:.80}")
        return view

    cdef Column column(self, object value, double* scalar) except *:
        cdef const Py_buffer* view
        if isinstance(value, float):
            scalar[0] = value
            return Column(<const char*>scalar, 0)
        view = self.view(value)
        if view.ndim and view.shape[0] != self.book.rows:
            raise ValueError(f"a column has {view.shape[0]} rows, and the book {self.book.rows}")
        return Column(<const char*>view.buf, view.strides[0] if view.ndim else 0)

    cdef Numbers numbers(self, object value) except *:
        """From a count, or a sequence of floats."""
        if isinstance(value, int):
            return Numbers(value, NULL)
        if not len(value):
            return Numbers(0, NULL)
        return Numbers(len(value), <const double*>self.view(array("d", value)).buf)

    cdef int bind_terms(self, tuple values) except -1:
        cdef Py_ssize_t i
        cdef Column column
        for i in range(TERMS):
            column = self.column(values[i], <double*>&self.shared + i)
            (<double*>&self.shared)[i] = (<const double*>column.data)[0] if self.book.rows else 0
            if column.stride:
                self.columns[self.column_count], self.slots[self.column_count] = column, i
                self.column_count += 1
        return 0

    cdef int bind_dividends(self, tuple dividends) except -1:
        cdef Py_ssize_t i
        for i in range(2 * len(dividends)):
            self.dividends[i] = self.column(dividends[i // 2][i % 2], &self.scalars[i])
        self.book.dividends, self.book.dividend_count = self.dividends, len(dividends)
        return 0

    def price(self, table, bint vega, bint rho):
        """Fill a C-contiguous table: the nine outputs that are always there, then vega and rho if asked for."""
        cdef Py_buffer view
        cdef size_t size = kernels.workspace_size(&self.book)
        cdef bint usual = size == USUAL_SIZE
        cdef Workspace workspace = idle.pop() if usual and idle else Workspace(size)
        PyObject_GetBuffer(table, &view, PyBUF_WRITABLE)
        try:
            if view.len != (9 + vega + rho) * self.book.rows * <Py_ssize_t>sizeof(double):
                raise ValueError("the table does not fit the book")
            self.table, self.book.vega, self.book.rho = <double*>view.buf, vega, rho
            with nogil:
                kernels_for(self.book.rows).price(&self.book, workspace.memory)
        finally:
            PyBuffer_Release(&view)
            if usual and len(idle) < KEPT_WORKSPACES:
                idle.append(workspace)


cdef size_t usual_size():
    cdef Book book
    memset(&book, 0, sizeof(book))
    return kernels.workspace_size(&book)


cdef size_t USUAL_SIZE = usual_size()


cdef void read_row(const Book* book, Py_ssize_t row, Terms* terms) noexcept nogil:
    cdef const Column* column
    cdef Py_ssize_t i
    terms[0] = (<Bound>book.source).shared
    for i in range((<Bound>book.source).column_count):
        column = &(<Bound>book.source).columns[i]
        (<double*>terms)[(<Bound>book.source).slots[i]] = (<const double*>(column.data + row * column.stride))[0]


cdef void write_row(const Book* book, Py_ssize_t row, const Outcome* outcome) noexcept nogil:
    cdef double* table = (<Bound>book.source).table + row
    cdef Py_ssize_t i
    for i in range(9):
        table[i * book.rows] = (<const double*>outcome)[i]
    if book.vega:
        table[9 * book.rows] = outcome.vega
    if book.rho:
        table[(9 + book.vega) * book.rows] = outcome.rho


def run_systems(
    int operation, tuple given, values, statuses, iterations, double relaxation, double tol, int turns, host
):
    """`given` is lower, diagonal, upper, known and, if there is one, the floor: [system][row] arrays of doubles, each
    system contiguous. `values` is C-contiguous and of their shape. `statuses` and `iterations` are arrays of C ints."""
    cdef Systems systems
    cdef Py_ssize_t k
    memset(&systems, 0, sizeof(systems))
    systems.operation, systems.count, systems.n = operation, values.shape[0], values.shape[1]
    for k in range(len(given)):
        (&systems.lower)[k] = Column(<const char*>start_of(given[k]), given[k].strides[0])
    systems.values = <double*>start_of(values)
    systems.statuses, systems.iterations = <int*>start_of(statuses), <int*>start_of(iterations)
    systems.relaxation, systems.tol, systems.turns, systems.host = relaxation, tol, turns, <void*>host
    cdef Workspace workspace = Workspace(kernels.systems_size(systems.n))
    with nogil:
        kernels.run(&systems, workspace.memory)


def average_cells(cells, means, bint in_spot):
    """Both are C-contiguous. Each cell is six doubles, the arguments of `payoff_average`."""
    cdef const double* cell = <const double*>start_of(cells)
    cdef double* mean = <double*>start_of(means)
    cdef Py_ssize_t k, count = means.size
    with nogil:
        for k in range(count):
            mean[k] = kernels.average(cell[0], cell[1], cell[2], cell[3], cell[4], cell[5], in_spot)
            cell += 6


cdef void* start_of(object source) except? NULL:
    """The memory of a NumPy array, for as long as the caller holds the array."""
    cdef Py_buffer view
    PyObject_GetBuffer(source, &view, PyBUF_STRIDES)
    cdef void* start = view.buf
    PyBuffer_Release(&view)
    return start
