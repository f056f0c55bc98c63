# Rows need different grids and different numbers of levels. Their marches wait in lines, one for each shape, and a
# line is marched as soon as it fills a vector.

from libc.stdint cimport uintptr_t
from libc.string cimport memcmp

from fdx._kernels.book cimport INVALID_INPUT, UNSTABLE, Book
from fdx._kernels.simd cimport LANES, flush_denormals, restore_mode, vec

cdef enum:
    MOST_TASKS = 512  # under way at once


cdef struct Line:
    Shape shape
    Solve* first
    int count

cdef struct Queue:
    March march
    const Book* book
    Task tasks[MOST_TASKS]
    Task parts[MOST_TASKS][MOST_PARTS]
    Task* spare
    int tasks_used, line_count
    bint any_full
    Line lines[4 * MOST_TASKS]
    Py_ssize_t work_done
    vec* workspace


cdef size_t workspace_size(const Book* book) noexcept nogil:
    """Enough for the finest grid that may be needed. Only the part that is used is ever touched."""
    cdef size_t nodes = max(MOST_CELLS + 1, book.method.nodes, 4 * book.method.steps + 1024 if book.method.tree else 0)
    cdef size_t arrays = 18 if book.method.tree else ARRAYS
    return sizeof(Queue) + sizeof(vec) * (1 + 3 * SAMPLE_ROOM + arrays * (nodes + 2 * GHOSTS + 1))


cdef int price_book(const Book* book, void* workspace) except -1 nogil:
    global callers_mode
    cdef Queue* queue = <Queue*>((<uintptr_t>workspace + sizeof(vec) - 1) // sizeof(vec) * sizeof(vec))
    cdef unsigned long long mode = flush_denormals()
    callers_mode = mode
    queue.book, queue.spare, queue.workspace = book, NULL, <vec*>(queue + 1)
    queue.tasks_used = queue.line_count = queue.work_done = queue.any_full = 0
    queue.march.unused = queue.workspace
    # Called as if it could not raise, so that the clean-up below needs no GIL. The status still carries the exception.
    cdef int status = (<int (*)(Queue*) noexcept nogil>serve_book)(queue)
    permit(queue.workspace, (queue.march.unused - queue.workspace) * sizeof(vec))
    restore_mode(mode)
    return status


cdef int serve_book(Queue* queue) except -1 nogil:
    cdef Py_ssize_t row
    for row in range(queue.book.rows):
        while not queue.spare and queue.tasks_used == MOST_TASKS:
            serve(queue, cheapest_line(queue))
        admit(queue, row)
        serve_full_lines(queue)
    while queue.line_count:
        serve(queue, cheapest_line(queue))
    return 0


cdef int admit(Queue* queue, Py_ssize_t index) except -1 nogil:
    cdef const Book* book = queue.book
    cdef Task* task = queue.spare
    if task:
        queue.spare = task.next
    else:
        task = &queue.tasks[queue.tasks_used]
        task.parts = queue.parts[queue.tasks_used]
        queue.tasks_used += 1
    book.read(book, index, &task.row.terms)
    task.row.book, task.row.index, task.row.beyond, task.row.deferred = book, index, book.beyond, book.deferred
    task.row.return_count, task.row.ends_ex_dividend = 0, False
    queue.march.book, queue.march.work_done = book, &queue.work_done
    cdef Py_ssize_t dates = 1 + book.exercise.count + book.monitoring.count + book.dividend_count
    count_work(&queue.march, 200 * dates * (1 + book.dividend_count))
    if not is_sound(&task.row.terms):
        task.outcome = failure(INVALID_INPUT)
    elif not priced_as_limit(task):
        begin_legs(task)
        plan(task)
        enqueue(queue, task, 0, task.level, Bump(0, 0), task.readings)
        task.waiting = 0
        return 0
    release(queue, task)
    return 0


cdef inline void release(Queue* queue, Task* task) noexcept nogil:
    queue.book.write(queue.book, task.row.index, &task.outcome)
    task.next, queue.spare = queue.spare, task


cdef void enqueue(Queue* queue, Task* task, int slot, int level, Bump bump, Reading* reading) noexcept nogil:
    cdef Shape shape = shape_on(task, level)
    cdef Line* line = queue.lines
    cdef Line* end = queue.lines + queue.line_count
    while line < end and (line.shape.cells != shape.cells or memcmp(&line.shape, &shape, sizeof(Shape))):
        line += 1
    if line == end:
        line[0] = Line(shape, NULL, 0)
        queue.line_count += 1
    task.solves[slot] = Solve(task, level, bump, reading, line.first)
    line.first = &task.solves[slot]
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
    cdef March* m = &queue.march
    cdef int i
    m.shape, m.lanes = line.shape, min(line.count, LANES)
    for i in range(LANES):
        m.solves[i] = line.first if i < m.lanes else m.solves[0]
        m.tasks[i] = <Task*>m.solves[i].task
        if i < m.lanes:
            line.first = line.first.next
    line.count -= m.lanes
    if not line.count:
        queue.line_count -= 1
        line[0] = queue.lines[queue.line_count]
    permit(queue.workspace, (m.unused - queue.workspace) * sizeof(vec))
    m.unused = queue.workspace
    march(m)
    for i in range(m.lanes):
        carry_on(queue, <Task*>m.solves[i].task)
    return 0


cdef int carry_on(Queue* queue, Task* task) except -1 nogil:
    """After one of a task's marches: refine, bump, start the next leg, or finish."""
    cdef Reading* reading
    cdef int greek, back
    if task.waiting:
        task.waiting -= 1
    elif not is_settled(task):
        enqueue(queue, task, 0, task.level, Bump(0, 0), task.readings)
        return 0
    elif not task.readings[0].exercised and task.readings[0].status != UNSTABLE:
        for greek in range(2):
            for back in range(min(task.level + 1, 2) if (queue.book.rho if greek else queue.book.vega) else 0):
                reading = &task.bumped[2 * greek + back]
                enqueue(queue, task, task.waiting, task.level - back, bump_for(task, not greek), reading)
                task.waiting += 1
    if task.waiting:
        return 0
    add_leg(task)
    task.leg += 1
    if task.leg < task.legs and task.outcome.nodes:
        plan(task)
        enqueue(queue, task, 0, task.level, Bump(0, 0), task.readings)
        return 0
    if task.legs == 2 and task.bounds[0] == 0 and task.outcome.price < 0:
        task.outcome.price = 0
    release(queue, task)
    return 0
