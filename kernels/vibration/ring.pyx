"""The latest samples of a fast signal, in single precision."""

cimport cython
from cpython.buffer cimport (
    PyBUF_C_CONTIGUOUS, PyBUF_WRITABLE, Py_buffer, PyBuffer_Release, PyObject_GetBuffer,
)
from libc.math cimport NAN, isfinite
from libc.stdint cimport int32_t, int64_t, uint32_t
from libc.string cimport memcpy

from tocsin.kernels.kernel cimport Kernel, view_doubles

from array import array

from tocsin.kernels.errors import InputError

include "pcm.pxi"


@cython.final
cdef class Ring(Kernel):
    """Holds `length` samples of `width` channels. No call lets go of the GIL, so each is atomic."""

    # The samples so far, which numbers them.
    cdef readonly int64_t count
    cdef Py_ssize_t width, length
    cdef float* values

    def __init__(self, *, Py_ssize_t width, Py_ssize_t length):
        if width < 1 or length < 1:
            raise InputError("a ring needs a channel, and room for a sample")
        self.width, self.length = width, length
        self.values = <float*>self.reals("values", <int64_t>width * length // 2 + 1)

    def add(self, samples):
        """Takes any number of samples end to end."""
        cdef Py_buffer view
        cdef Py_ssize_t i, run, left = view_doubles(samples, &view)
        cdef const double* values = <const double*>view.buf
        cdef Py_ssize_t size = self.width * self.length, at = self.count % self.length * self.width
        try:
            if left % self.width:
                raise InputError(f"{left} values are not whole samples of {self.width} channels")
            self.count += left // self.width
            while left:
                run = min(left, size - at)
                for i in range(run):
                    self.values[at + i] = values[i]
                values, left, at = values + run, left - run, 0
        finally:
            PyBuffer_Release(&view)

    def skip(self, int64_t samples):
        """Stands for samples that were never read."""
        cdef Py_ssize_t _, channel
        for _ in range(min(samples, self.length)):
            for channel in range(self.width):
                self.values[self.count % self.length * self.width + channel] = NAN
            self.count += 1

    def read(self, Py_ssize_t channel, into):
        """Fills an array of doubles with a channel's latest samples, and counts the missing ones.

        Each of those repeats the sample before it. Samples from before the first are missing.
        """
        cdef Py_buffer view
        PyObject_GetBuffer(into, &view, PyBUF_C_CONTIGUOUS | PyBUF_WRITABLE)
        cdef double* out = <double*>view.buf
        cdef Py_ssize_t i, at, n = view.len // sizeof(double), missing = 0, leading = 0
        cdef double value, last = NAN
        try:
            if n > self.length or not 0 <= channel < self.width:
                raise IndexError("the ring does not hold that")
            leading = missing = max(n - self.count, 0)
            at = (self.count - n + missing) % self.length
            for i in range(missing, n):
                value = self.values[at * self.width + channel]
                at = at + 1 if at + 1 < self.length else 0
                if isfinite(value):
                    last = value
                else:
                    leading += leading == i
                    missing += 1
                out[i] = last
            for i in range(leading):
                out[i] = out[leading] if leading < n else NAN
        finally:
            PyBuffer_Release(&view)
        return missing

    def copy(self, int64_t stop, int64_t most):
        """Up to `most` samples before number `stop`, as far as they are still held."""
        stop = min(stop, self.count)
        cdef int64_t first = max(stop - most, self.count - self.length, 0)
        cdef Py_ssize_t i, n = max(stop - first, 0) * self.width
        cdef Py_ssize_t size = self.width * self.length, at = first % self.length * self.width
        result = array("f", [0]) * n
        cdef float* out = <float*><size_t>result.buffer_info()[0]
        for i in range(n):
            out[i] = self.values[at + i if at + i < size else at + i - size]
        return result
