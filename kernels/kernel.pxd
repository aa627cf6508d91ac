from cpython.buffer cimport Py_buffer
from libc.stdint cimport int64_t, uint64_t


cdef class Kernel:
    # The constructor's keywords: plain values, kernels, or lists of either.
    cdef readonly dict arguments
    # Name -> array.array. Those that schemas.py lists are saved, and the rest are scratch.
    cdef dict _arrays
    # Name -> exclusive upper bound, for the arrays whose values are used as subscripts.
    cdef dict _bounds

    # Each gives zeroed memory that lives as long as the kernel. Call them from __init__ only.
    cdef double* reals(self, str name, int64_t length) except NULL
    cdef int64_t* integers(self, str name, int64_t length) except NULL
    cdef int64_t* subscripts(self, str name, int64_t length, int64_t bound) except NULL
    cdef uint64_t* words(self, str name, int64_t length) except NULL
    cdef void* _allocate(self, str name, str code, int64_t length) except NULL

    # The items in use of an array that its schema lists as growing.
    cdef Py_ssize_t used(self, str name) except -1

    # Runs after `put` and after loading: rebuild here whatever is derived from the arrays.
    cdef int refresh(self) except -1


# Fills `view` with contiguous doubles, copying only where `source` is not such a buffer, and
# returns their count. The caller releases the view.
cdef Py_ssize_t view_doubles(object source, Py_buffer* view) except -1
