# Scenarios on the grid of a base market, so that the errors of their prices cancel in differences.
#
# A book of bases comes first. Each gets a grid that serves all spots within a window, with room to spare for a higher
# volatility, and writes it down. A scenario is then planned at its base's spot, and takes that grid if it will do.

from fdx._kernels.book cimport BASES, BaseGrid

cdef double WINDOW = 1.25  # in standard deviations each way. A wider one shares more, and makes every march dearer.


cdef inline BaseGrid* base_grid(const Task* task) noexcept nogil:
    return task.row.book.ladders.grids + task.row.index


cdef inline double window_of_spots(const Task* task) noexcept nogil:
    if task.row.book.ladders.role == BASES:
        return smaller(WINDOW * task.scale.deviation, 1)
    return base_grid(task).window if task.row.book.ladders.role else 0


cdef double kind_of_grid(const Task* task) noexcept nogil:
    """A hash of all that two tasks must share for one to take the other's grid."""
    cdef const Shape* shape = &task.shape
    cdef double parts[8]
    parts[0], parts[1], parts[2], parts[3] = shape.kernel, shape.scheme, shape.spacing, shape.intervals
    parts[4], parts[5], parts[6], parts[7] = shape.edges[0], shape.edges[1], task.layout.follows[0], task.frame.power
    return (
        scrambled(scrambled(0, parts, sizeof(parts)), task.layout.marks, task.layout.mark_count * sizeof(double)) >> 12
    )


cdef void write_base_grid(const Task* task, int level) noexcept nogil:
    cdef const Layout* layout = &task.layout
    cdef BaseGrid* grid = base_grid(task)
    grid.kind, grid.window, grid.level = kind_of_grid(task), task.part.spread, level
    grid.anchor, grid.index, grid.offset, grid.step = layout.anchor, layout.index, layout.offset, layout.step
    grid.centre, grid.width, grid.cells, grid.steps = layout.centre, layout.width, task.shape.cells, task.shape.steps
    grid.free_steps = task.shape.free_steps


cdef inline Span ends_of(const Layout* layout, double cells) noexcept nogil:
    cdef double low = layout.anchor - (layout.index + layout.offset) * layout.step
    return Span(unmapped(layout, low), unmapped(layout, low + cells * layout.step))


cdef int take_base_grid(Task* task) noexcept nogil:
    """Unless it is too narrow or far too coarse. Returns the level that the task must reach."""
    cdef const BaseGrid* grid = base_grid(task)
    cdef Shape* shape = &task.shape
    cdef Layout own = task.layout
    cdef double spacing = spacing_near_spot(task, 0)
    cdef Span needed = ends_of(&own, shape.cells), given
    if shape.spacing == IRREGULAR or kind_of_grid(task) != grid.kind or shape.steps > 2 * grid.steps:
        return 2
    task.layout.anchor, task.layout.index, task.layout.offset = grid.anchor, grid.index, grid.offset
    task.layout.step, task.layout.centre, task.layout.width = grid.step, grid.centre, grid.width
    given = ends_of(&task.layout, grid.cells)
    if larger(given.low - needed.low, needed.high - given.high) > spacing or spacing_near_spot(task, 0) > 2 * spacing:
        task.layout = own
        return 2
    shape.cells, shape.steps, shape.free_steps = <int>grid.cells, <int>grid.steps, <int>grid.free_steps
    shape.jump_stride -= shape.jumps * (grid.step > own.step)
    return <int>grid.level
