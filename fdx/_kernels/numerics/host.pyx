# Calls back into Python. Arrays cross as copies, so no Python object ever points into the workspace.

from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from fdx._kernels.numerics.simd cimport flush_denormals, restore_mode

cdef enum:
    POLL_EVERY = 1500000  # node updates of the fastest kernel: a few milliseconds. Fewer would take the GIL more often.


cdef struct Host:
    void* python  # a `Host` of `_engine/host.py`, or NULL
    uint64_t mode  # the caller's floating-point mode, for Python to run in
    Py_ssize_t work  # since the last poll


cdef object ask(const Host* host, str request, dict arguments):
    restore_mode(host.mode)
    try:
        return getattr(<object>host.python, request)(**arguments)
    finally:
        flush_denormals()


cdef bytes packed(const double* values, Py_ssize_t count):
    return PyBytes_FromStringAndSize(<const char*>values, count * sizeof(double))


cdef int unpack(bytes answer, double* values, Py_ssize_t count) except -1:
    if len(answer) != count * <Py_ssize_t>sizeof(double):
        raise ValueError(f"the host was asked for {count} numbers, and gave {len(answer)} bytes")
    memcpy(values, <const char*>answer, len(answer))
    return 0


cdef int poll(Host* host) except -1 with gil:
    host.work = 0
    ask(host, "poll", {})
    return 0


cdef inline int count_work(Host* host, Py_ssize_t updates) except -1 nogil:
    """Now and then this runs some Python, which lets Ctrl-C through."""
    host.work += updates
    if host.work > POLL_EVERY and host.python:
        poll(host)
    return 0
