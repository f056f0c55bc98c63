# What this build offers to the modules that are compiled only once.

from cpython.pycapsule cimport PyCapsule_New

from fdx._kernels.book cimport Entries

cdef Entries ENTRIES = Entries(workspace_size, price_book, systems_size, run_systems, payoff_average)
entries = PyCapsule_New(&ENTRIES, "fdx.entries", NULL)
