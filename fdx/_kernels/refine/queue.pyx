# Rows need different grids and different numbers of levels. Their marches wait in lines, one for each shape and run of
# levels, and a line is marched as soon as it fills a vector.

from libc.stdint cimport uint64_t
from libc.string cimport memcmp, memset

from fdx._kernels.book cimport VEGA, Book, has_plane
from fdx._kernels.numerics.simd cimport LANES, flush_denormals, restore_mode

cdef enum:
    MOST_ROWS = 1024  # under way at once. More fill the vectors better, and fewer stay in the cache.
    ROWS_ROOM = 48 << 20  # bytes for them. One row with the most dates and events that Python allows must fit.
    OTHER_ROOM = 56 << 20  # for all that a march takes besides arrays of nodes


cdef struct Line:
    uint64_t size  # of its marches, as `size_of_march` gives it
    Shape shape
    Ticket* first
    Ticket* last
    int count

cdef struct Queue:
    March march
    Room room
    char* rows  # each is a `Pricing`, and then what that points to. The less room they take, the fewer pages.
    size_t row_size
    int most_rows, rows_used, line_count
    Pricing* spare
    Ticket* full  # the tickets of the lines that fill a vector, end to end
    Line lines[<int>MOST_ROWS]  # all that a row waits for is in one line


cdef size_t workspace_size(const Book* book) noexcept nogil:
    """Enough for the finest grid that may be needed. Only the part that is used is ever touched."""
    cdef int states = 1, k
    for k in range(book.leg_count):
        states = max(states, book.legs[k].state_count)
    cdef size_t nodes = 4 * book.method.steps + 1024 if book.method.tree else book.method.nodes
    cdef size_t arrays = arrays_for(states, not book.method.tree) + (JUMP_ARRAYS if book.dynamics.jumps else 0)
    if has_plane(book):  # see `count_lines`
        arrays += (3 + 7 * states + 2 * (book.dynamics.jumps != 0)) * (book.method.nodes // 16 + 1)
    cdef size_t room = max(march_room(states), room_for(arrays, nodes))
    return WIDEST + rounded_up(sizeof(Queue)) + ROWS_ROOM + OTHER_ROOM + room


cdef int price_book(const Book* book, void* memory) except -1 nogil:
    cdef Queue* queue = <Queue*>aligned(memory)
    cdef March* m = &queue.march
    queue.room, queue.rows, queue.spare = room_of(book), <char*>queue + rounded_up(sizeof(Queue)), NULL
    queue.row_size = sizeof(Pricing) + most_solves(queue) * sizeof(Ticket) + bumped_greeks(queue) * sizeof(Bumps)
    queue.row_size = rounded_up(queue.row_size + queue.room.total + room_for_rungs(book))
    queue.most_rows = min(<size_t>MOST_ROWS, ROWS_ROOM // queue.row_size, <size_t>book.rows)
    queue.rows_used, queue.line_count, queue.full = 0, 0, NULL
    cdef char* start = queue.rows + queue.most_rows * queue.row_size
    m.book, m.workspace, m.host = book, Workspace(start), Host(book.host, flush_denormals(), 0)
    memset(m.tables.keys, 0, sizeof(m.tables.keys))
    # Called as if it could not raise, so that the clean-up below needs no GIL. The status still carries the exception.
    cdef int status = (<int (*)(Queue*) noexcept nogil>serve_book)(queue)
    give_back(&m.workspace, start)
    restore_mode(m.host.mode)
    return status


cdef int serve_book(Queue* queue) except -1 nogil:
    cdef Py_ssize_t row
    for row in range(queue.march.book.rows):
        while not queue.spare and queue.rows_used == queue.most_rows:
            serve_next(queue)
        admit(queue, row)
        while queue.full != NULL:
            serve_next(queue)
    while queue.full != NULL or queue.line_count:
        serve_next(queue)
    return 0


cdef inline int bumped_greeks(const Queue* queue) noexcept nogil:
    return max(queue.room.greek_count - VEGA, 0)


cdef inline int most_solves(const Queue* queue) noexcept nogil:
    """That a row has under way at once: its own, and each bump both ways."""
    return 1 + 2 * bumped_greeks(queue)


cdef Pricing* new_pricing(Queue* queue) noexcept nogil:
    cdef Pricing* pricing = <Pricing*>(queue.rows + queue.rows_used * queue.row_size)
    pricing.tickets = <Ticket*>(pricing + 1)
    pricing.bumps = <Bumps*>(pricing.tickets + most_solves(queue))
    cdef char* room = <char*>(pricing.bumps + bumped_greeks(queue))
    furnish(&pricing.task, queue.march.book, &queue.room, room)
    pricing.rungs = <Rung*>(room + queue.room.total)
    queue.rows_used += 1
    return pricing


cdef int admit(Queue* queue, Py_ssize_t index) except -1 nogil:
    cdef Pricing* pricing = queue.spare
    if pricing:
        queue.spare = pricing.next
    else:
        pricing = new_pricing(queue)
    pricing.task.row.index, pricing.task.row.date_count, pricing.leg, pricing.wanted = index, 0, 0, 0
    if queue.march.book.ladders.spots:
        start_ladder(pricing, &queue.march.workspace, &queue.march.host)
    return dispatch(queue, pricing)


cdef int dispatch(Queue* queue, Pricing* pricing) except -1 nogil:
    """Line up the marches that a row wants, or write its outcome if it has none left."""
    cdef const Book* book = queue.march.book
    cdef int k
    if not (pricing.wanted or book.ladders.spots):
        start_legs(pricing, &queue.march.workspace, &queue.march.host)
    for k in range(pricing.wanted):
        pricing.tickets[k].pricing = pricing
        enqueue(queue, &pricing.tickets[k])
    pricing.waiting, pricing.wanted = pricing.wanted, 0
    if not pricing.waiting:
        if not book.ladders.role:
            book.write(book, pricing.task.row.index, &pricing.total)
        pricing.next, queue.spare = queue.spare, pricing
    return 0


cdef inline uint64_t size_of_march(const Solve* solve) noexcept nogil:
    """The cells first. It tells most lines apart without a look at their shapes."""
    cdef uint64_t cells = solve.task.shape.cells, steps = solve.task.shape.steps & 0xffffff
    return (cells << solve.level << 32) + (steps << 8) + (solve.level << 2) + solve.count


cdef inline void enqueue(Queue* queue, Ticket* ticket) noexcept nogil:
    cdef const Shape* shape = &ticket.solve.task.shape
    cdef uint64_t size = size_of_march(&ticket.solve)
    cdef int k = queue.line_count - 1
    while k >= 0 and (queue.lines[k].size != size or memcmp(&queue.lines[k].shape, shape, sizeof(Shape))):
        k -= 1
    if k < 0:
        k, queue.line_count = queue.line_count, queue.line_count + 1
        queue.lines[k] = Line(size, shape[0], NULL, ticket, 0)
    cdef Line* line = &queue.lines[k]
    ticket.next, line.first = line.first, ticket
    line.count += 1
    if line.count == LANES or shape.kernel == PLANE:  # a plane's own lines fill the vectors
        line.last.next, queue.full = queue.full, line.first
        close_line(queue, line)


cdef inline void close_line(Queue* queue, Line* line) noexcept nogil:
    queue.line_count -= 1
    line[0] = queue.lines[queue.line_count]


cdef Ticket* cheapest_line(Queue* queue) noexcept nogil:
    """Close it, and return its tickets. They go on to finer levels, where they help to fill dearer lines."""
    cdef Line* best = queue.lines
    cdef int k
    for k in range(1, queue.line_count):
        if queue.lines[k].size < best.size:
            best = &queue.lines[k]
    cdef Ticket* first = best.first
    close_line(queue, best)
    return first


cdef int march_levels(March* m, int lanes) except -1 nogil:
    """This uses the solves up."""
    cdef const Shape* shape = &m.solves[0].task.shape
    cdef Solve* solve
    cdef int i, _
    if shape.vanilla:
        return march_vanilla(m, lanes)
    for _ in range(m.solves[0].count):
        if shape.kernel == PLANE:
            march_plane(m)
        else:
            march(m, lanes)
        for i in range(lanes):
            solve = <Solve*>m.solves[i]
            solve.level, solve.reading, solve.slot = solve.level - 1, solve.reading + 1, solve.slot + 1
    return 0


cdef int serve_next(Queue* queue) except -1 nogil:
    cdef Pricing* served[LANES]
    cdef Ticket* ticket = queue.full if queue.full != NULL else cheapest_line(queue)
    cdef bint plane = ticket.solve.task.shape.kernel == PLANE
    cdef int lanes = 0, i
    while ticket != NULL and lanes < (1 if plane else LANES):
        queue.march.solves[lanes], served[lanes] = &ticket.solve, <Pricing*>ticket.pricing
        ticket, lanes = ticket.next, lanes + 1
    queue.full = ticket
    march_levels(&queue.march, lanes)
    for i in range(lanes):
        served[i].waiting -= 1
        if not served[i].waiting:
            if queue.march.book.ladders.spots:
                climb_ladder(served[i])
            else:
                carry_on(served[i])
            dispatch(queue, served[i])
    return 0
