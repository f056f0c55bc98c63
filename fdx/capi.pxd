# The C API of fdx, for `cimport fdx.capi`. It is the API of `include/fdx.h`, which describes each function.
# Structs, numbers and signatures never change, so a module that was compiled against one release runs on later ones.

cdef enum:
    CALL = 1
    PUT = -1
    EUROPEAN = 0
    AMERICAN = 1
    DEFAULT_TOL = 0
    AS_PREPARED = -1000

cdef enum:
    BAD_CALL = -1
    OK = 0
    TOL_NOT_MET = 1
    INVALID_INPUT = 2
    UNSTABLE = 3
    NOT_CONVERGED = 5
    BELOW_RANGE = 6
    ABOVE_RANGE = 7
    NOT_IDENTIFIABLE = 8
    LOWEST_ROOT = 9

cdef enum:
    DELTA = 1
    GAMMA = 2
    THETA = 4
    VEGA = 8
    RHO = 16
    YIELD_RHO = 32
    CROSS_GAMMA = 64
    CORRELATION_SENSITIVITY = 128
    HAZARD_SENSITIVITY = 256
    V0_SENSITIVITY = 512
    KAPPA_SENSITIVITY = 1024
    THETA_SENSITIVITY = 2048
    SIGMA_SENSITIVITY = 4096
    RHO_SENSITIVITY = 8192

ctypedef struct Vanilla:
    int kind, exercise
    double strike, expiry, spot, vol, rate, div_yield, tol

ctypedef struct Result:
    double price, error, delta, gamma, theta
    int status

ctypedef struct Scenario:
    double spot, vol, tol, spot2, vol2

ctypedef struct Greeks:
    double delta, gamma, theta, vega, rho, yield_rho, hazard_sensitivity
    double delta2, gamma2, cross_gamma, vega2, correlation_sensitivity
    double v0_sensitivity, kappa_sensitivity, theta_sensitivity, sigma_sensitivity, rho_sensitivity

ctypedef struct Risk:
    double price, error
    Greeks greeks, errors
    int status

ctypedef struct ImpliedVol:
    double vol, error, lowest, highest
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

cdef size_t prepared_workspace_size(const void* prepared) noexcept nogil
cdef int risk_vanillas(
    size_t count, const Vanilla* options, int greeks, Risk* risks, void* workspace, size_t size
) noexcept nogil
cdef int risk_prepared(
    const void* prepared, size_t count, const Scenario* scenarios, int greeks, Risk* risks, void* workspace, size_t size
) noexcept nogil
cdef int implied_vol_vanillas(
    size_t count, const Vanilla* options, const double* prices, ImpliedVol* vols, void* workspace, size_t size
) noexcept nogil
cdef int implied_vol_prepared(
    const void* prepared, size_t count, const Scenario* scenarios, const double* prices, ImpliedVol* vols,
    void* workspace, size_t size,
) noexcept nogil

cdef const void* prepare(const char* contract, const char* market) except NULL
cdef void release(const void* prepared) noexcept
