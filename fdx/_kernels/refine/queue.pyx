# Rows need different grids and different numbers of levels. Their marches wait in lines, one for each shape, and a
# line is marched as soon as it fills a vector.

from libc.string cimport memcmp, memset

from fdx._kernels.book cimport Book, has_plane
from fdx._kernels.numerics.simd cimport LANES, flush_denormals, restore_mode

cdef enum:
    MOST_ROWS = 1024  # under way at once. More fill the vectors better, and fewer stay in the cache.
    ROWS_ROOM = 48 << 20  # bytes for them. One row with the most dates and events that Python allows must fit.
    OTHER_ROOM = 56 << 20  # for all that a march takes besides arrays of nodes


cdef struct Line:
    Shape shape
    Ticket* first
    int count

cdef struct Queue:
    March march
    Room room
    char* rows  # each is a `Pricing`, and then the room for its task
    int most_rows, rows_used, line_count
    Pricing* spare
    bint any_full
    Line lines[MOST_ROWS * 3]  # a row waits on three levels at most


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
    queue.room.total += room_for_rungs(book)
    queue.most_rows = min(<size_t>MOST_ROWS, ROWS_ROOM // (sizeof(Pricing) + queue.room.total), <size_t>book.rows)
    queue.rows_used = queue.line_count = queue.any_full = 0
    cdef char* start = queue.rows + rounded_up(queue.most_rows * (sizeof(Pricing) + queue.room.total))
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
            serve(queue, cheapest_line(queue))
        admit(queue, row)
        serve_full_lines(queue)
    while queue.line_count:
        serve(queue, cheapest_line(queue))
    return 0


cdef inline Rung* rungs_of(const Queue* queue, Pricing* pricing) noexcept nogil:
    """They follow the room for its task."""
    return <Rung*>(<char*>(pricing + 1) + queue.room.total - room_for_rungs(queue.march.book))


cdef int admit(Queue* queue, Py_ssize_t index) except -1 nogil:
    cdef Pricing* pricing = queue.spare
    if pricing:
        queue.spare = pricing.next
    else:
        pricing = <Pricing*>(queue.rows + queue.rows_used * (sizeof(Pricing) + queue.room.total))
        furnish(&pricing.task, queue.march.book, &queue.room, <char*>(pricing + 1))
        queue.rows_used += 1
    pricing.task.row.index, pricing.task.row.date_count, pricing.leg, pricing.wanted = index, 0, 0, 0
    if queue.march.book.ladders.spots:
        start_ladder(pricing, rungs_of(queue, pricing), &queue.march.workspace, &queue.march.host)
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


cdef void enqueue(Queue* queue, Ticket* ticket) noexcept nogil:
    cdef Shape shape = shape_on(ticket.solve.task, ticket.solve.level)
    cdef Line* line = queue.lines
    cdef Line* end = queue.lines + queue.line_count
    while line < end and (line.shape.cells != shape.cells or memcmp(&line.shape, &shape, sizeof(Shape))):
        line += 1
    if line == end:
        line[0] = Line(shape, NULL, 0)
        queue.line_count += 1
    ticket.next, line.first = line.first, ticket
    line.count += 1
    queue.any_full |= line.count >= LANES


cdef int serve_full_lines(Queue* queue) except -1 nogil:
    cdef int k
    while queue.any_full:
        queue.any_full = False
        for k in range(queue.line_count - 1, -1, -1):
            while k < queue.line_count and queue.lines[k].count >= LANES:
                serve(queue, &queue.lines[k])
    return 0


cdef Line* cheapest_line(Queue* queue) noexcept nogil:
    """Its solves go on to finer levels, where they help to fill dearer lines."""
    cdef Line* best = queue.lines
    cdef int k
    for k in range(1, queue.line_count):
        if queue.lines[k].shape.cells < best.shape.cells:
            best = &queue.lines[k]
    return best


cdef int serve(Queue* queue, Line* line) except -1 nogil:
    cdef Pricing* served[LANES]
    cdef bint plane = line.shape.kernel == PLANE  # its own lines fill the vectors
    cdef int lanes = 1 if plane else min(line.count, LANES), i
    for i in range(lanes):
        queue.march.solves[i], served[i] = &line.first.solve, <Pricing*>line.first.pricing
        line.first = line.first.next
    line.count -= lanes
    if not line.count:
        queue.line_count -= 1
        line[0] = queue.lines[queue.line_count]
    if plane:
        march_plane(&queue.march)
    else:
        march(&queue.march, lanes)
    for i in range(lanes):
        served[i].waiting -= 1
        if not served[i].waiting:
            if queue.march.book.ladders.spots:
                climb_ladder(served[i])
            else:
                carry_on(served[i])
            dispatch(queue, served[i])
    return 0
