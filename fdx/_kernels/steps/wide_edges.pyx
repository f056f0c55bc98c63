# Edges whose equation has four entries. The outer two nodes are eliminated from it and from the two rows next to it,
# which leaves a tridiagonal system for the rest.

from fdx._kernels.numerics.simd cimport splat, vec


cdef struct WideEdge:
    # Those three rows, by columns.
    vec first[3]
    vec second[3]
    vec third[3]
    vec fourth[3]
    vec normal[3]
    vec known[3]


cdef inline vec dot(const vec* a, const vec* b) noexcept nogil:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


cdef void narrow_edge(WideEdge* wide, const Grid* grid, Tridiagonal* matrix, const vec* row, int side) noexcept nogil:
    """The rows are combined by the cross product of the outer nodes' columns, so no pivot can vanish."""
    cdef vec* outer = towards_centre(matrix, not side)
    cdef vec* inner = towards_centre(matrix, side)
    cdef Py_ssize_t one = inward(grid, side, 1), two = inward(grid, side, 2)
    cdef int k
    wide.first[0], wide.first[1], wide.first[2] = row[0], outer[one], splat(0)
    wide.second[0], wide.second[1], wide.second[2] = row[1], matrix.diagonal[one], outer[two]
    wide.third[0], wide.third[1], wide.third[2] = row[2], inner[one], matrix.diagonal[two]
    wide.fourth[0], wide.fourth[1], wide.fourth[2] = row[3], splat(0), inner[two]
    cross(wide.first, wide.second, wide.normal)
    matrix.diagonal[two], inner[two], outer[two] = dot(wide.normal, wide.third), dot(wide.normal, wide.fourth), splat(0)
    for k in range(2):
        set_row(matrix, inward(grid, side, k), weights_of(splat(0), splat(0), 1))


cdef void narrow_known(WideEdge* wide, const Grid* grid, vec* known, int side) noexcept nogil:
    cdef int k
    for k in range(3):
        wide.known[k] = known[inward(grid, side, k)]
    known[inward(grid, side, 2)] = dot(wide.normal, wide.known)


cdef void restore_edge(const WideEdge* wide, const Grid* grid, vec* values, int side) noexcept nogil:
    """The outer two nodes, once the others are known."""
    cdef vec two = values[inward(grid, side, 2)], three = values[inward(grid, side, 3)]
    cdef vec rest[3]
    cdef vec product[3]
    cdef int k
    for k in range(3):
        rest[k] = wide.known[k] - wide.third[k] * two - wide.fourth[k] * three
    for k in range(2):
        if k:
            cross(wide.first, rest, product)
        else:
            cross(rest, wide.second, product)
        values[inward(grid, side, k)] = dot(product, wide.normal) / dot(wide.normal, wide.normal)
