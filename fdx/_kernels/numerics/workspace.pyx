# Memory comes from the caller's workspace, in order. Arrays are laid out as [node][lane].

from libc.stdint cimport uintptr_t

from fdx._kernels.numerics.simd cimport vec

cdef extern from *:
    """
    #ifdef FDX_CHECKED
    #include <sanitizer/asan_interface.h>
    #else
    #define ASAN_POISON_MEMORY_REGION(start, size) ((void)(start), (void)(size))
    #define ASAN_UNPOISON_MEMORY_REGION(start, size) ((void)(start), (void)(size))
    #endif
    """
    void forbid "ASAN_POISON_MEMORY_REGION"(void* start, size_t size) nogil
    void permit "ASAN_UNPOISON_MEMORY_REGION"(void* start, size_t size) nogil

cdef enum:
    GHOSTS = 3  # nodes beyond each end of an array, for smoothing
    WIDEST = 64  # bytes in a vector. Limits count with this, so that they are the same for every instruction set.


cdef struct Workspace:
    char* unused


cdef inline void* aligned(void* memory) noexcept nogil:
    return <void*>((<uintptr_t>memory + WIDEST - 1) & ~<uintptr_t>(WIDEST - 1))


cdef inline size_t rounded_up(size_t size) noexcept nogil:
    return (size + WIDEST - 1) & ~<size_t>(WIDEST - 1)


cdef inline void* reserve(Workspace* workspace, size_t size) noexcept nogil:
    """A gap follows, in which the sanitizer catches a stray access."""
    cdef char* start = workspace.unused
    workspace.unused += rounded_up(size) + WIDEST
    permit(start, size)
    forbid(workspace.unused - WIDEST, WIDEST)
    return start


cdef inline vec* take(Workspace* workspace, Py_ssize_t n) noexcept nogil:
    """An array of n nodes, with ghosts at both ends."""
    return <vec*>reserve(workspace, (n + 2 * GHOSTS) * sizeof(vec)) + <int>GHOSTS


cdef inline size_t room_for(size_t arrays, size_t n) noexcept nogil:
    return arrays * (n + 2 * GHOSTS + 1) * WIDEST


cdef inline void give_back(Workspace* workspace, char* start) noexcept nogil:
    """Free all that was reserved from `start` on."""
    permit(start, workspace.unused - start)
    workspace.unused = start


cdef inline double* at(const vec* nodes, Py_ssize_t j, int i) noexcept nogil:
    """Lane i of node j."""
    return <double*>(nodes + j) + i
