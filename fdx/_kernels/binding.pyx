"""From Python's problems to a `Book`, and from its arrays to `Systems`, without copying any column.

Everything crosses by name. This file is where the kernels' enumerations and fields get theirs.
"""

from cpython.buffer cimport PyBUF_FORMAT, PyBUF_STRIDES, Py_buffer, PyBuffer_Release, PyObject_GetBuffer
from cpython.mem cimport PyMem_Calloc, PyMem_Free, PyMem_RawFree, PyMem_RawMalloc
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.string cimport memset, strcmp

cimport fdx._kernels.book as c
from fdx._kernels.book cimport Method, Outcome, Systems, cell

from array import array

from fdx._kernels import ISA, NARROW_ISA, load

cdef enum:
    NARROW_ROWS = 4
    KEPT_WORKSPACES = 64

MOST_RUNGS, GRID_NUMBERS = c.MOST_RUNGS, sizeof(c.BaseGrid) // sizeof(double)
STATUSES = {
    "OK": c.OK, "TOL_NOT_MET": c.TOL_NOT_MET, "INVALID_INPUT": c.INVALID_INPUT, "UNSTABLE": c.UNSTABLE,
    "NEGATIVE_WEIGHTS": c.NEGATIVE_WEIGHTS, "NOT_CONVERGED": c.NOT_CONVERGED, "BELOW_RANGE": c.BELOW_RANGE,
    "ABOVE_RANGE": c.ABOVE_RANGE, "NOT_IDENTIFIABLE": c.NOT_IDENTIFIABLE, "LOWEST_ROOT": c.LOWEST_ROOT,
}
cdef dict ACTIONS = {
    "pay": c.PAY, "holder": c.HOLDER, "issuer": c.ISSUER, "reset": c.RESET, "decay": c.DECAY, "fix": c.FIX,
}
cdef dict DESTINATIONS = {None: c.STAY, "end": c.END}
cdef dict DIVIDEND_MODELS = {"cash": c.CASH, "escrowed": c.ESCROWED, "proportional": c.PROPORTIONAL}
cdef dict UNDERLYINGS = {"min": c.MINIMUM, "max": c.MAXIMUM, "basket": c.BASKET}
cdef dict OPERATIONS = {"solve": c.SOLVE, "relax": c.RELAX, "step": c.STEP}
cdef dict GREEKS = {
    "delta": c.DELTA, "gamma": c.GAMMA, "theta": c.THETA, "vega": c.VEGA, "rho": c.RHO, "yield_rho": c.YIELD_RHO,
    "hazard_sensitivity": c.HAZARD_SENSITIVITY, "delta2": c.DELTA2, "gamma2": c.GAMMA2, "cross_gamma": c.CROSS_GAMMA,
    "vega2": c.VEGA2, "correlation_sensitivity": c.CORRELATION_SENSITIVITY, "v0_sensitivity": c.V0_SENSITIVITY,
    "kappa_sensitivity": c.KAPPA_SENSITIVITY, "theta_sensitivity": c.THETA_SENSITIVITY,
    "sigma_sensitivity": c.SIGMA_SENSITIVITY, "rho_sensitivity": c.CORRELATION_SENSITIVITY,
}
cdef dict WORDS = {
    "scheme": {
        "explicit": c.EXPLICIT, "implicit": c.IMPLICIT, "crank-nicolson": c.CRANK_NICOLSON, "tr-bdf2": c.TR_BDF2,
        "bdf2": c.BDF2, "compact": c.COMPACT, "douglas": c.DOUGLAS, "craig-sneyd": c.CRAIG_SNEYD,
        "modified-craig-sneyd": c.MODIFIED_CRAIG_SNEYD, "hundsdorfer-verwer": c.HUNDSDORFER_VERWER,
    },
    "tree": {"crr": c.CRR, "jarrow-rudd": c.JARROW_RUDD, "trinomial": c.TRINOMIAL},
    "boundary": {"dirichlet": c.DIRICHLET, "zero-gamma": c.ZERO_GAMMA, "skew": c.SKEW},
    "smoothing": {
        "none": c.UNSMOOTHED, "cell-average": c.CELL_AVERAGE, "black-scholes": c.BLACK_SCHOLES,
        "high-order": c.HIGH_ORDER,
    },
    "solver": {"psor": c.PSOR, "brennan-schwartz": c.BRENNAN_SCHWARTZ, "policy-iteration": c.POLICY_ITERATION},
    "placement": {None: c.AS_PRESCRIBED, "node": c.ON_NODE, "midway": c.MIDWAY},
}


cdef dict places_in_outcome():
    """How many doubles into the struct each output lies."""
    cdef Outcome o
    cdef double* start = <double*>&o
    cdef dict places = {
        "price": &o.price - start, "error": &o.error - start, "status": &o.status - start, "nodes": &o.nodes - start,
        "steps": &o.steps - start, "iterations": &o.iterations - start,
    }
    for name, greek in GREEKS.items():
        places[name], places[name + "_error"] = &o.greeks[<int>greek] - start, &o.greek_errors[<int>greek] - start
    return places


cdef dict OUTPUTS = places_in_outcome()


cdef const Entries* entries(str isa) except NULL:
    return <const Entries*>PyCapsule_GetPointer(load("one_asset", isa).entries, "fdx.entries")


cdef const Entries* kernels = entries(ISA)
cdef const Entries* narrow_kernels = entries(NARROW_ISA)


cdef const Entries* kernels_for(Py_ssize_t rows) noexcept nogil:
    """A workspace for the widest build does for any."""
    return narrow_kernels if rows <= NARROW_ROWS else kernels


cdef const Entries* kernels_for_book(const Book* book) noexcept nogil:
    """One plane fills the widest vectors."""
    return kernels if c.has_plane(book) else kernels_for(book.rows)


cdef class Workspace:
    cdef void* memory

    def __cinit__(self, size_t size):
        self.memory = PyMem_RawMalloc(size)
        if not self.memory:
            raise MemoryError(f"no room for a workspace of {size / 2.0 ** 20:,.0f} MB")

    def __dealloc__(self):
        PyMem_RawFree(self.memory)


cdef size_t usual_size():
    cdef Book book
    memset(&book, 0, sizeof(book))
    return kernels.workspace_size(&book)


cdef size_t USUAL_SIZE = usual_size()
cdef list idle = []  # workspaces of that size, kept because fresh pages are slow


cdef Column layout_of(object source, Py_ssize_t* count) except *:
    """The memory of an array of doubles, for as long as the caller holds it. One with several axes must be
    contiguous."""
    cdef Py_buffer view
    PyObject_GetBuffer(source, &view, PyBUF_STRIDES | PyBUF_FORMAT)
    cdef Column column = Column(<const char*>view.buf, view.strides[view.ndim - 1] if view.ndim else 0)
    cdef bint doubles = not strcmp(view.format, "d") or not strcmp(view.format, "=d")
    count[0] = view.len // view.itemsize
    PyBuffer_Release(&view)
    if not doubles:
        raise TypeError(f"the kernels take arrays of doubles, got {source!r:.80}")
    return column


cdef class Bound:
    """A book, and the Python objects whose memory it points into.

    `legs` are `Problem`s whose functions have been fitted, and `dynamics` is a `Dynamics`. Each number in them is a
    float or an array with one value a row. `settings` are fields of the `Method` struct. `host` is a `Host` or None.
    """

    def __cinit__(self, Py_ssize_t rows, legs, dynamics, tol, scale, stops, dict settings, host, reach=(0.0, 0.0)):
        cdef Book* book = &self.book
        cdef Py_ssize_t events = 0, dividends = len(dynamics.dividends), k
        for leg in legs:
            events += len(leg.events)
        cdef size_t structs = len(legs) * sizeof(Leg) + events * sizeof(Clause) + 2 * dividends * sizeof(Column)
        self.memory = <char*>PyMem_Calloc(
            structs + (32 + 2 * len(legs) + 7 * events + 2 * dividends) * sizeof(double), 1
        )
        if not self.memory:
            raise MemoryError
        cdef Clause* clauses = <Clause*>(self.memory + len(legs) * sizeof(Leg))
        self.scalars, self.kept, self.host = <double*>(self.memory + structs), [], host
        self.reach[0], self.reach[1] = reach
        book.rows, book.source, book.host = rows, <void*>self, <void*>host if host is not None else NULL
        book.read, book.read_event, book.write = read_row, read_event, write_row
        book.leg_count, book.legs = len(legs), <Leg*>self.memory
        for k in range(book.leg_count):
            self.bind_leg(<Leg*>self.memory + k, clauses, legs[k])
            clauses += book.legs[k].clause_count
        book.payoff, book.stops = self.piecewise(legs[0].payoff), self.numbers(stops)
        self.terms.expiry = self.column(legs[0].expiry)
        self.terms.tol = self.column(tol)
        self.terms.scale = self.column(scale)
        if legs[0].recovery is not None:
            book.recovers, book.recovery = True, self.column(legs[0].recovery)
        self.bind_dynamics(dynamics, <Column*>clauses)
        self.bind_models(dynamics)
        if dynamics.second is not None:
            self.bind_second(dynamics.second)
        if settings:
            self.bind_method(settings)

    def __dealloc__(self):
        PyMem_Free(self.memory)

    cdef Column column(self, object value) except *:
        cdef Py_ssize_t count
        if isinstance(value, float):
            self.scalars[0] = value
            self.scalars += 1
            return Column(<const char*>(self.scalars - 1), 0)
        cdef Column column = layout_of(value, &count)
        if column.stride and count != self.book.rows:
            raise ValueError(f"a column has {count} rows, and the book {self.book.rows}")
        self.kept.append(value)
        return column

    cdef Numbers numbers(self, object value) except *:
        """From a count, a tuple of floats or a contiguous array. Equal tuples get the same memory."""
        cdef Py_ssize_t count
        if isinstance(value, int):
            return Numbers(value, NULL)
        if not len(value):
            return Numbers(0, NULL)
        if isinstance(value, tuple):
            if self.schedules is None:
                self.schedules = {}
            value = self.schedules.get(value) or self.schedules.setdefault(value, array("d", value))
        self.kept.append(value)
        cdef const double* values = <const double*>layout_of(value, &count).data
        return Numbers(count, values)

    cdef Curve curve(self, object curve) except *:
        if curve is None:
            return Curve(0, NULL, NULL)
        cdef Numbers times = self.numbers(curve.times)
        return Curve(times.count, times.values, self.numbers(curve.totals).values)

    cdef Piecewise piecewise(self, object function) except *:
        if function is None:
            return Piecewise(0, 0, NULL, NULL, Numbers(0, NULL), Numbers(0, NULL))
        count, terms = function.coefficients.shape
        return Piecewise(
            count, terms, self.numbers(function.edges).values, self.numbers(function.coefficients).values,
            self.numbers(function.breaks), self.numbers(function.gaps),
        )

    cdef int bind_leg(self, Leg* leg, Clause* clauses, object problem) except -1:
        cdef Clause* clause = clauses
        leg.sign, leg.state_count, leg.start = problem.sign, problem.state_count, problem.start
        leg.final_cash, leg.final_shares = self.column(problem.final_cash), self.column(problem.final_shares)
        for event in problem.events:
            clause.action, clause.continuous = ACTIONS[event.action], event.end is not None
            clause.state = c.ANY_STATE if event.state is None else event.state
            clause.then = DESTINATIONS.get(event.then, event.then)
            clause.strict, clause.deferred, clause.pays_payoff = event.strict, event.deferred, event.pays_payoff
            clause.dates, clause.start = self.numbers(event.dates), self.column(event.start)
            clause.end = self.column(event.end) if clause.continuous else clause.start
            clause.above, clause.below = self.column(event.above), self.column(event.below)
            clause.cash = self.column(event.cash)
            clause.shares = self.column(event.shares)
            clause.rate = self.column(event.rate)
            clause.cash_at = self.piecewise(event.cash_at)
            clause.above_at, clause.below_at = self.piecewise(event.above_at), self.piecewise(event.below_at)
            self.book.defers |= clause.deferred
            clause += 1
        leg.clauses, leg.clause_count = clauses, clause - clauses
        return 0

    cdef int bind_dynamics(self, object dynamics, Column* columns) except -1:
        cdef c.Dynamics* own = &self.book.dynamics
        cdef Py_ssize_t k
        self.terms.spot, self.terms.vol = self.column(dynamics.spot), self.column(dynamics.vol)
        self.terms.rate, self.terms.div_yield = self.column(dynamics.rate), self.column(dynamics.div_yield)
        own.rate, own.div_yield = self.curve(dynamics.rate_curve), self.curve(dynamics.yield_curve)
        own.variance, own.vol_slope = self.curve(dynamics.variance_curve), self.curve(dynamics.vol_slope_curve)
        table = dynamics.vol_table
        own.local_vol = table is not None or dynamics.vol_function is not None
        if table is not None:
            own.table.rows, own.table.columns = table.vols.shape
            own.table.times, own.table.spots = self.numbers(table.times).values, self.numbers(table.spots).values
            own.table.vols, own.table.totals = self.numbers(table.vols).values, self.numbers(table.totals).values
        own.dividend_model, own.dividend_count = DIVIDEND_MODELS[dynamics.dividend_model], len(dynamics.dividends)
        own.dividend_times, own.dividend_amounts = columns, columns + own.dividend_count
        for k, (time, amount) in enumerate(dynamics.dividends):
            columns[k], columns[own.dividend_count + k] = self.column(time), self.column(amount)
        return 0

    cdef int bind_models(self, object dynamics) except -1:
        cdef c.Dynamics* own = &self.book.dynamics
        heston, jumps = dynamics.heston, dynamics.jumps
        if heston is not None:
            own.heston, own.v0, own.kappa = True, self.column(heston.v0), self.column(heston.kappa)
            own.theta = self.column(heston.theta)
            own.sigma = self.column(heston.sigma)
            own.rho = self.column(heston.rho)
        if jumps is not None:
            own.jumps, own.intensity = c.KOU if hasattr(jumps, "p_up") else c.MERTON, self.column(jumps.intensity)
        if own.jumps == c.MERTON:
            own.mean, own.stdev = self.column(jumps.mean), self.column(jumps.stdev)
        elif own.jumps == c.KOU:
            own.p_up = self.column(jumps.p_up)
            own.mean_up, own.mean_down = self.column(jumps.mean_up), self.column(jumps.mean_down)
        if dynamics.hazard is not None:
            own.defaults, own.hazard = True, self.column(dynamics.hazard)
            own.hazard_curve = self.curve(dynamics.hazard_curve)
        return 0

    cdef int bind_second(self, object second) except -1:
        cdef Book* book = &self.book
        self.terms.spot2, self.terms.vol2 = self.column(second.spot), self.column(second.vol)
        book.dynamics.div_yield2 = self.column(second.div_yield)
        book.dynamics.correlation, book.on = self.column(second.correlation), UNDERLYINGS[second.on]
        book.weights[0], book.weights[1] = self.column(second.weights[0]), self.column(second.weights[1])
        return 0

    cdef int bind_method(self, dict settings) except -1:
        cdef Method* m = &self.book.method
        cdef dict given = {name: WORDS[name][value] if name in WORDS else value for name, value in settings.items()}
        take = given.pop
        m.textbook, m.tree, m.scheme = take("textbook", 0), take("tree", 0), take("scheme", 0)
        m.nodes, m.steps, m.listed = take("nodes", 0), take("steps", 0), self.numbers(take("listed", 0))
        m.in_spot, m.exact_forward, m.boundary = take("in_spot", 0), take("exact_forward", 0), take("boundary", 0)
        m.smoothing, m.solver, m.rannacher = take("smoothing", 0), take("solver", 0), take("rannacher", 0)
        m.placement, m.cheuk_vorst, m.stretch = take("placement", 0), take("cheuk_vorst", 0), take("stretch", 0)
        m.max_iterations, m.allow_unstable = take("max_iterations", 0), take("allow_unstable", 0)
        m.general, m.only_level, m.keep_surface = take("general", 0), take("only_level", 0), take("keep_surface", 0)
        m.concentration, m.lowest, m.highest = take("concentration", 0), take("lowest", 0), take("highest", 0)
        m.relaxation, m.psor_tol = take("relaxation", 0), take("psor_tol", 0)
        if given:
            raise TypeError(f"the kernels have no setting {next(iter(given))!r}")
        return 0

    def price(self, table, tuple outputs, tuple asked):
        """Fill a contiguous table with a line for each of `outputs`. The Greeks in `asked` are refined for."""
        memset(self.book.asked, 0, sizeof(self.book.asked))
        for name in asked:
            self.book.asked[<int>GREEKS[name]] = True
        self.table_rows, self.book.prices_only = self.book.rows, "delta" not in outputs
        self.run(table, outputs)

    def price_bases(self, grids):
        """Fill a contiguous array of zeros with `GRID_NUMBERS` for each row."""
        self.book.ladders = c.Ladders(c.BASES, self.base_grids(grids), NULL, NULL, NULL)
        self.run(grids, ())

    def price_ladders(self, grids, starts, spots, tols, table, tuple outputs):
        """As `Ladders` in `book.pxd`. A scenario that its grid cannot serve is left as it is in the table."""
        cdef Numbers first = self.numbers(starts), spot = self.numbers(spots), tol = self.numbers(tols)
        cdef Py_ssize_t k
        if first.count != self.book.rows + 1 or tol.count != spot.count:
            raise ValueError("the ladders do not fit the book")
        for k in range(self.book.rows):
            if not 0 <= first.values[k] <= first.values[k + 1] <= min(first.values[k] + <int>c.MOST_RUNGS, spot.count):
                raise ValueError("the ladders do not fit the book")
        self.book.ladders = c.Ladders(c.SCENARIOS, self.base_grids(grids), first.values, spot.values, tol.values)
        self.table_rows = spot.count
        self.run(table, outputs)

    cdef c.BaseGrid* base_grids(self, object grids) except NULL:
        cdef Numbers numbers = self.numbers(grids)
        if numbers.count != self.book.rows * GRID_NUMBERS:
            raise ValueError("the grids do not fit the book")
        return <c.BaseGrid*>numbers.values

    cdef int run(self, table, tuple outputs) except -1:
        cdef size_t size = kernels.workspace_size(&self.book)
        cdef bint usual = size == USUAL_SIZE
        cdef Py_ssize_t count, k
        self.table, self.output_count = <double*>layout_of(table, &count).data, len(outputs)
        if (outputs and count != self.output_count * self.table_rows) or self.output_count > 40:
            raise ValueError("the table does not fit the book")
        for k in range(self.output_count):
            self.offsets[k] = OUTPUTS[outputs[k]]
        cdef Workspace workspace = idle.pop() if usual and idle else Workspace(size)
        try:
            with nogil:
                kernels_for_book(&self.book).price(&self.book, workspace.memory)
        finally:
            if usual and len(idle) < KEPT_WORKSPACES:
                idle.append(workspace)
        return 0


cdef void read_terms(const TermColumns* columns, Py_ssize_t row, Terms* terms) noexcept nogil:
    terms.spot, terms.vol, terms.expiry = cell(&columns.spot, row), cell(&columns.vol, row), cell(&columns.expiry, row)
    terms.rate, terms.div_yield = cell(&columns.rate, row), cell(&columns.div_yield, row)
    terms.tol, terms.scale = cell(&columns.tol, row), cell(&columns.scale, row)
    terms.reach_down = terms.reach_up = 0
    if columns.spot2.data:
        terms.spot2, terms.vol2 = cell(&columns.spot2, row), cell(&columns.vol2, row)


cdef void read_row(const Book* book, Py_ssize_t row, Terms* terms) noexcept nogil:
    read_terms(&(<Bound>book.source).terms, row, terms)
    terms.reach_down, terms.reach_up = (<Bound>book.source).reach[0], (<Bound>book.source).reach[1]


cdef void read_event(const Book* _book, Py_ssize_t row, const Clause* clause, EventTerms* terms) noexcept nogil:
    terms.start, terms.end, terms.rate = cell(&clause.start, row), cell(&clause.end, row), cell(&clause.rate, row)
    terms.above, terms.below = cell(&clause.above, row), cell(&clause.below, row)
    terms.cash, terms.shares = cell(&clause.cash, row), cell(&clause.shares, row)


cdef void write_row(const Book* book, Py_ssize_t row, const Outcome* outcome) noexcept nogil:
    cdef double* table = (<Bound>book.source).table + row
    cdef Py_ssize_t k
    for k in range((<Bound>book.source).output_count):
        table[k * (<Bound>book.source).table_rows] = (<const double*>outcome)[(<Bound>book.source).offsets[k]]


def run_systems(
    str operation, dict given, values, statuses, iterations, double relaxation, double tol, int turns, host
):
    """`given` has "lower", "diagonal", "upper", "known" and perhaps "floor": [system][row] arrays of doubles, each
    system contiguous. `values` is C-contiguous and of their shape. `statuses` and `iterations` hold C ints."""
    cdef Systems systems
    memset(&systems, 0, sizeof(systems))
    systems.operation, systems.count, systems.n = OPERATIONS[operation], values.shape[0], values.shape[1]
    systems.lower, systems.upper = by_system(given["lower"]), by_system(given["upper"])
    systems.diagonal, systems.known = by_system(given["diagonal"]), by_system(given["known"])
    if "floor" in given:
        systems.floor = by_system(given["floor"])
    systems.values = <double*>start_of(values)
    systems.statuses, systems.iterations = <int*>start_of(statuses), <int*>start_of(iterations)
    systems.relaxation, systems.tol, systems.turns, systems.host = relaxation, tol, turns, <void*>host
    cdef Workspace workspace = Workspace(kernels.systems_size(systems.n))
    with nogil:
        kernels.run(&systems, workspace.memory)


cdef Column by_system(object source) except *:
    return Column(<const char*>start_of(source), source.strides[0])


def average_cells(*, constant, slope, low, high, end, means, bint in_log):
    """Fill `means` by `cell_average`, whose arguments the other arrays are. All are contiguous, and of one size."""
    cdef const double* constants = <const double*>start_of(constant)
    cdef const double* slopes = <const double*>start_of(slope)
    cdef const double* lows = <const double*>start_of(low)
    cdef const double* highs = <const double*>start_of(high)
    cdef const double* ends = <const double*>start_of(end)
    cdef double* out = <double*>start_of(means)
    cdef Py_ssize_t k, count = means.size
    with nogil:
        for k in range(count):
            out[k] = kernels.average(constants[k], slopes[k], lows[k], highs[k], ends[k], in_log)


cdef void* start_of(object source) except? NULL:
    """The memory of a NumPy array, for as long as the caller holds the array."""
    cdef Py_buffer view
    PyObject_GetBuffer(source, &view, PyBUF_STRIDES)
    cdef void* start = view.buf
    PyBuffer_Release(&view)
    return start
