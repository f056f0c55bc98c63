# The functions that solve one tridiagonal system.

cdef size_t solver_workspace_size(size_t n) noexcept nogil:
    return kernels.systems_size(n) if n < SIZE_MAX >> 12 else SIZE_MAX


cdef int solve_tridiagonal(
    size_t n, const double* lower, const double* diagonal, const double* upper, const double* known,
    const double* floor, double* values, void* workspace, size_t size,
) noexcept nogil:
    cdef Systems system = one_system(c.SOLVE, n, lower, diagonal, upper, known, floor, values)
    return run_system(&system, workspace, size)


cdef int psor(
    size_t n, const double* lower, const double* diagonal, const double* upper, const double* known,
    const double* floor, double* values, double relaxation, double tol, int max_iterations, int* iterations,
    void* workspace, size_t size,
) noexcept nogil:
    cdef Systems system = one_system(c.RELAX, n, lower, diagonal, upper, known, floor, values)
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
