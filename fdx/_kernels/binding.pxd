from cpython.buffer cimport Py_buffer

from fdx._kernels.book cimport Book, Column, Entries, Numbers, Terms


cdef const Entries* kernels_for(Py_ssize_t rows) noexcept nogil


cdef class Bound:
    cdef Book book
    cdef Terms shared
    cdef Column* columns
    cdef Py_ssize_t* slots
    cdef Py_ssize_t column_count, view_count
    cdef Column* dividends
    cdef double* scalars
    cdef Py_buffer* views
    cdef double* table
    cdef object host

    cdef const Py_buffer* view(self, object source) except NULL
    cdef Column column(self, object value, double* scalar) except *
    cdef Numbers numbers(self, object value) except *
    cdef int bind_terms(self, tuple values) except -1
    cdef int bind_dividends(self, tuple dividends) except -1
