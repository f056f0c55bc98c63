# The few calls back into Python: to sample a user's function on whole arrays, and to let Ctrl-C through.

from cpython.buffer cimport PyBUF_WRITE
from cpython.memoryview cimport PyMemoryView_FromMemory

from fdx._kernels.book cimport Book
from fdx._kernels.simd cimport LANES, flush_denormals, restore_mode, vec

cdef extern from *:
    """
    static _Thread_local uint64_t callers_mode;
    """
    unsigned long long callers_mode  # the floating-point mode to run Python in


cdef int ask_host(
    const Book* book, const char* request, Py_ssize_t lanes, vec* given, Py_ssize_t count, vec* answer, Py_ssize_t size
) except -1 with gil:
    """Have the host fill `answer` from `given`. Only the first `lanes` lanes matter."""
    global callers_mode
    cdef unsigned long long mode = callers_mode
    restore_mode(mode)
    try:
        (<object>book.host).answer(request.decode(), memory(given, count), memory(answer, size), LANES, lanes)
    finally:
        callers_mode = mode
        flush_denormals()
    return 0


cdef object memory(vec* nodes, Py_ssize_t count):
    return PyMemoryView_FromMemory(<char*>nodes, count * sizeof(vec), PyBUF_WRITE) if count else b""
