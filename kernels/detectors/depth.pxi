# Runs of rows that all lie far from the centre (Guo and Modarres, Algorithm 3).

from libc.math cimport INFINITY

cimport cython

from tocsin.kernels.vector cimport dot

from tocsin.kernels.errors import InputError


@cython.final
cdef class Depth(Whitened):
    """Decides after each `run` rows, on their least squared Mahalanobis distance D.

    The paper's depth is 1 / (1 + D): it falls below h as D rises above 1 / h - 1.
    """

    cdef Py_ssize_t length
    cdef double* nearest

    def __init__(self, *, width, dense, run):
        if run < 1:
            raise InputError("run must be at least 1 row")
        # Whole runs, so that every stretch of a simulation holds as many decisions.
        self.setup(width, run * (9 // run + 1))
        self.setup_whitening(dense)
        self.length = run
        self.nearest = self.reals("nearest", 1)

    cdef double step(self, const double* row) noexcept nogil:
        cdef const double* z = self.whiten(row)
        cdef double distance = dot(z, z, self.width)
        cdef Py_ssize_t place = (self.clock[0] - 1) % self.length
        if place == 0 or distance < self.nearest[0]:
            self.nearest[0] = distance
        return self.nearest[0] if place == self.length - 1 else -INFINITY
