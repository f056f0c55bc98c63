# Refinement: how wrong the price may still be, and when to stop.

from libc.math cimport INFINITY, NAN, ceil, fabs, ldexp

from fdx._kernels.book cimport UNSTABLE, Method

cdef double MOST_WORK = 2.5e8  # node updates of the fastest kernel, on one level
cdef double MOST_STEPS = 1e7


cdef inline double extrapolated(const Task* task, double fine, double coarse) noexcept nogil:
    return fine + (fine - coarse) / ((1 << task.order) - 1)


cdef inline double spread(const Task* task, bint rough, double fine, double middle, double coarse) noexcept nogil:
    """How far an extrapolation from three levels may be off. The last two extrapolations can agree by chance, so
    the last change counts too; where convergence is rough, so does the one before."""
    cdef double change = fabs(fine - middle)
    cdef double disagreement = fabs(extrapolated(task, fine, middle) - extrapolated(task, middle, coarse))
    if rough:
        return larger(1.5 * disagreement, larger(change / 2, fabs(middle - coarse) / 8))
    return larger(disagreement / 2, change / ((1 << task.order) - 1))


cdef double estimate(const Task* task) noexcept nogil:
    """An error that happens to cross zero at the spot still shows in the slope."""
    cdef const Reading* r = &task.readings[0]
    cdef double spacing = task.step / (1 << task.level)
    cdef bint rough = task.rough or spacing > task.resolved
    cdef double error = spread(task, rough, r[0].value, r[1].value, r[2].value), slope
    if r[0].exercised == r[1].exercised == r[2].exercised and task.shape.spacing == EVEN:
        slope = spread(task, rough, r[0].slope, r[1].slope, r[2].slope)
        error = larger(error, 0.3 * larger(task.length, spacing) * slope)
    error *= larger(task.caution, 2 if r[0].near_floor or r[1].near_floor else 1)  # the boundary's error is erratic
    if task.row.book.method.in_spot and spacing_near_spot(task) > smaller(task.deviation, 1) / 4:
        error = larger(error, task.size)
    if task.row.book.method.whole:
        error = larger(error, fabs(r[0].value - r[1].value) / 4)
    return error + r[0].doubt


cdef inline double rounding(const Task* task) noexcept nogil:
    """Rounding in the matrices grows as the square of the nodes that diffusion crosses."""
    cdef double nodes = task.shape.cells << task.level
    return 2e-16 * (100 + nodes * nodes / 30) * (fabs(task.readings[0].value) + task.size)


cdef bint can_refine(const Task* task) noexcept nogil:
    cdef Shape shape = shape_on(task, task.level + 1)
    cdef double steps = ldexp(task.shape.steps, (task.level + 1) * (task.step_factor // 2)) * shape.intervals
    cdef double work = stage_count(shape.scheme, 1, 0) * steps * shape.cells * (8 if shape.kernel == GENERAL else 1)
    if task.row.book.method.whole and shape.cells > 2048 and task.level >= 2:
        return False
    return shape.cells <= MOST_CELLS and steps <= 4 * MOST_STEPS and (task.level < 2 or work <= MOST_WORK)


cdef bint is_settled(Task* task) noexcept nogil:
    """After a march: is this the last level? If not, the task is set up for the next march."""
    cdef Reading* r = task.readings
    cdef const Method* method = &task.row.book.method
    task.error = NAN
    if r[0].status == UNSTABLE and not method.steps and task.shape.steps * r[0].load < MOST_STEPS:
        task.shape.steps, task.level = <int>ceil(task.shape.steps * r[0].load * 1.25), 0
        return False
    if one_grid(method) or r[0].status == UNSTABLE:
        return True
    if method.only_level:
        r[1] = r[0]
        return True
    if task.level and r[0].clearly and r[1].clearly and not method.whole:
        task.error = 0
        return True
    cdef double unknown = estimate(task) if task.level >= 2 else INFINITY, noise = rounding(task)
    task.error = unknown + task.truncation + noise
    if task.error <= task.tol or unknown < noise or not can_refine(task):
        return True
    task.level += 1
    r[2], r[1] = r[1], r[0]
    return False
