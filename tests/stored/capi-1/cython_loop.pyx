# cython: boundscheck=False
"""Price in Cython loops, without the GIL. Build with `cythonize -i cython_loop.pyx`."""

from libc.stdlib cimport free, malloc

cimport fdx.capi as fdx

import numpy as np


cdef class Pricer:
    """Owns a workspace, so each thread needs its own."""

    cdef void* workspace
    cdef size_t size

    def __cinit__(self):
        self.size = fdx.workspace_size()
        self.workspace = malloc(self.size)
        if not self.workspace:
            raise MemoryError

    def __dealloc__(self):
        free(self.workspace)

    def puts(self, const double[:] strikes, double expiry, bint american, double spot, double vol, double rate):
        """One call for each strike."""
        cdef double[:] prices = np.empty(len(strikes))
        cdef int status, exercise = fdx.AMERICAN if american else fdx.EUROPEAN
        cdef fdx.Result result
        cdef Py_ssize_t i
        with nogil:
            for i in range(len(strikes)):
                status = fdx.price_vanilla(
                    fdx.PUT, strikes[i], expiry, exercise, spot, vol, rate, 0, fdx.DEFAULT_TOL,
                    &result, self.workspace, self.size,
                )
                if status != fdx.OK:
                    raise ValueError(f"strike {strikes[i]} ended with status {status}")
                prices[i] = result.price
        return np.asarray(prices)

    def along_path(self, prepared, const double[:] spots, double vol):
        """The value of an `fdx.capi.Prepared` contract at each spot."""
        cdef const void* contract = <const void*><size_t>prepared.address
        cdef double[:] prices = np.empty(len(spots))
        cdef fdx.Result result
        cdef Py_ssize_t i
        cdef int status
        with nogil:
            for i in range(len(spots)):
                status = fdx.price_prepared(
                    contract, spots[i], vol, fdx.DEFAULT_TOL, &result, self.workspace, self.size
                )
                if status != fdx.OK:
                    raise ValueError(f"spot {spots[i]} ended with status {status}")
                prices[i] = result.price
        return np.asarray(prices)
