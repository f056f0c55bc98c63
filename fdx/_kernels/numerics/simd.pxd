# Cython takes `vec` for a double, so + - * / compile to vector instructions. Two things do not carry over: a scalar
# needs `splat` to be assigned to a `vec` or divided by one, and comparisons go through `less`, `if_less` and the like.

from libc.stdint cimport int64_t, uint64_t


cdef extern from "simd.h" nogil:
    enum: LANES
    ctypedef double vec
    ctypedef int64_t mask
    ctypedef int64_t places

    vec splat(double x)
    double lane(vec v, int i)
    void set_lane(vec* v, int i, double x)
    vec load(const double* p)
    void store(double* p, vec v)
    vec gather(const vec* nodes, vec index)

    places places_at(Py_ssize_t node)
    places step_up_unless_less(places p, int nodes, vec x, vec y)
    vec pick(const vec* nodes, places p)
    void put(vec* nodes, places p, vec v)

    mask less(vec a, vec b)
    mask differs(vec a, vec b)
    vec where(mask m, vec a, vec b)
    vec if_less(vec x, vec y, vec a, vec b)
    vec if_equal(vec x, vec y, vec a, vec b)
    bint any_lane(mask m)
    double least_lane(vec v)
    double greatest_lane(vec v)

    vec madd(vec a, vec b, vec c)
    vec vabs(vec a)
    vec vmax(vec a, vec b)
    vec vmin(vec a, vec b)
    vec vround(vec a)
    vec vfloor(vec a)
    vec vceil(vec a)
    vec vsqrt(vec a)
    vec vexp(vec a)
    vec vlog(vec a)
    vec unscaler(vec a)

    uint64_t flush_denormals()
    void restore_mode(uint64_t mode)
