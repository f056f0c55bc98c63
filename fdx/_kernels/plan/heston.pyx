# Heston's variance: its parameters, and how far it takes itself and the spot.

from libc.math cimport INFINITY, M_PI, cos, expm1, log, sin, sqrt, tanh

from fdx._kernels.book cimport (
    CORRELATION_SENSITIVITY, KAPPA_SENSITIVITY, SIGMA_SENSITIVITY, THETA_SENSITIVITY, V0_SENSITIVITY, Dynamics, cell,
)


cdef struct Heston:
    # dv = kappa (theta - v) dt + sigma sqrt(v) dW
    double v0, kappa, theta, sigma, rho


cdef inline Heston read_heston(const Dynamics* dynamics, Py_ssize_t row) noexcept nogil:
    return Heston(
        cell(&dynamics.v0, row), cell(&dynamics.kappa, row), cell(&dynamics.theta, row), cell(&dynamics.sigma, row),
        cell(&dynamics.rho, row),
    )


cdef Heston bumped_heston(Heston model, Bump bump) noexcept nogil:
    """Vega raises the square roots of today's variance and of the long-run one alike."""
    model.v0 += bump.vol * (2 * sqrt(model.v0) + bump.vol) + bump.size * (bump.greek == V0_SENSITIVITY)
    model.theta += bump.vol * (2 * sqrt(model.theta) + bump.vol) + bump.size * (bump.greek == THETA_SENSITIVITY)
    model.kappa += bump.size * (bump.greek == KAPPA_SENSITIVITY)
    model.sigma += bump.size * (bump.greek == SIGMA_SENSITIVITY)
    model.rho += bump.size * (bump.greek == CORRELATION_SENSITIVITY)
    return model


cdef inline double memory_of(const Heston* model, double time) noexcept nogil:
    """The integral of exp(-kappa t) up to a time: for how long a change of the variance is felt."""
    return -expm1(-model.kappa * time) / model.kappa if model.kappa * time > 1e-12 else time


cdef inline double mean_variance(const Heston* model, double time) noexcept nogil:
    """From today to then."""
    return larger(model.theta + (model.v0 - model.theta) * memory_of(model, time) / time, 0) if time > 0 else model.v0


cdef double highest_variance(const Heston* model, double time, double digits) noexcept nogil:
    """But for a chance of exp(-digits). The tail of the square root is Gaussian, and each memory is another try."""
    cdef double memory = memory_of(model, time), mean = model.v0 + model.kappa * memory * (model.theta - model.v0)
    return (sqrt(larger(model.v0, mean)) + model.sigma * sqrt((digits + log(time / memory)) * memory / 2)) ** 2


cdef double riccati(const Heston* model, double power, double time) noexcept nogil:
    """What a unit of today's variance adds to `log_moment`."""
    cdef double source = power * (power - 1), pull = model.kappa - model.rho * model.sigma * power
    cdef double square = pull * pull - model.sigma * model.sigma * source, root = sqrt(larger(square, -square)) + 1e-100
    cdef double angle = root * time / 2, rise = tanh(angle) if square >= 0 else sin(angle)
    cdef double divisor = root * (1 if square >= 0 else cos(angle)) + pull * rise
    return source * rise / divisor if divisor > 0 and (square >= 0 or angle < M_PI) else INFINITY


cdef double log_moment(const Heston* model, double power, double time) noexcept nogil:
    """An upper bound on the logarithm of the mean of (spot / forward)^power, for a power outside 0 to 1."""
    cdef double last = riccati(model, power, time), total = last
    cdef int k
    if last == INFINITY:
        return INFINITY
    for k in range(1, 6):
        total += riccati(model, power, time * k / 6)
    return model.v0 * last + model.kappa * model.theta * time * total / 6
