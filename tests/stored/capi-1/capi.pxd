# The C API of fdx, for `cimport fdx.capi`. It is the API of `include/fdx.h`, which describes each function.
# Structs, numbers and signatures never change, so a module that was compiled against one release runs on later ones.

cdef enum:
    CALL = 1
    PUT = -1
    EUROPEAN = 0
    AMERICAN = 1
    DEFAULT_TOL = 0

cdef enum:
    BAD_CALL = -1
    OK = 0
    TOL_NOT_MET = 1
    INVALID_INPUT = 2
    UNSTABLE = 3
    NOT_CONVERGED = 5

ctypedef struct Vanilla:
    int kind, exercise
    double strike, expiry, spot, vol, rate, div_yield, tol

ctypedef struct Result:
    double price, error, delta, gamma, theta
    int status


cdef size_t workspace_size() noexcept nogil
cdef int price_vanilla(
    int kind, double strike, double expiry, int exercise, double spot, double vol, double rate, double div_yield,
    double tol, Result* result, void* workspace, size_t size,
) noexcept nogil
cdef int price_vanillas(
    size_t count, const Vanilla* options, Result* results, void* workspace, size_t size
) noexcept nogil
cdef int price_prepared(
    const void* prepared, double spot, double vol, double tol, Result* result, void* workspace, size_t size
) noexcept nogil

cdef size_t solver_workspace_size(size_t n) noexcept nogil
cdef int solve_tridiagonal(
    size_t n, const double* lower, const double* diagonal, const double* upper, const double* known,
    const double* floor, double* values, void* workspace, size_t size,
) noexcept nogil
cdef int psor(
    size_t n, const double* lower, const double* diagonal, const double* upper, const double* known,
    const double* floor, double* values, double relaxation, double tol, int max_iterations, int* iterations,
    void* workspace, size_t size,
) noexcept nogil
