# Scan-B: Li, Xie, Dai and Song, "Scan B-Statistic for Kernel Change-Point Detection".

cimport cython
from cpython.buffer cimport Py_buffer, PyBuffer_Release
from libc.math cimport INFINITY, copysign, fabs
from libc.stdint cimport int64_t
from libc.string cimport memset

from tocsin.kernels.detector cimport Detector
from tocsin.kernels.kernel cimport view_doubles
from tocsin.kernels.vector cimport dot, vector_level

from tocsin.kernels.errors import InputError


cdef extern from "scan_b_loops.h" nogil:
    enum: TILE
    void likeness(
        int level, float* out, float* sums, const float* points, const float* x,
        Py_ssize_t width, Py_ssize_t tiles,
    )


# Scaled rows go no further than this. An empty place lies far beyond, so it is like nothing.
cdef double FARTHEST = 1e15
cdef float EMPTY = 1e18


@cython.final
cdef class ScanB(Detector):
    """The unbiased squared maximum mean discrepancy between the last `window` rows and each of
    `blocks` blocks of baseline rows, averaged over the blocks and multiplied by `gain`.

    The kernel is 2^-(squared distance) between rows less `centre` times `scale`. The window is a
    ring, and a row is paired with the row in the same place of each block.
    """

    cdef Py_ssize_t window, blocks, window_tiles, block_tiles
    cdef double* centre
    cdef double* scale
    cdef double* gain
    cdef float* reference
    cdef float* recent
    # The kernel summed over a block's ordered pairs, averaged over the blocks.
    cdef double* within
    # Each row's part of the sum: its pairs with the blocks and with the rows that came after it.
    # It leaves with the row, so rounding errors do too.
    cdef double* parts
    cdef double* ones
    cdef float* point
    cdef float* likes

    def __init__(self, *, int64_t width, int64_t window, int64_t blocks):
        if not (2 <= window <= 10_000 and 1 <= blocks <= 1000):
            raise InputError(f"scan-b cannot take {blocks} blocks of {window} rows")
        self.setup(width, 2 * window)
        self.window, self.blocks = window, blocks
        self.window_tiles = (window - 1) // TILE + 1
        self.block_tiles = (blocks * window - 1) // TILE + 1
        cdef int64_t tile_words = (width + 1) * TILE // 2
        self.centre = self.reals("centre", width)
        self.scale = self.reals("scale", width)
        self.gain = self.reals("gain", 1)
        self.reference = <float*>self.words("reference", self.block_tiles * tile_words)
        self.recent = <float*>self.words("recent", self.window_tiles * tile_words)
        self.within = self.reals("within", 1)
        self.parts = self.reals("parts", window)
        self.ones = self.reals("ones", window)
        self.point = <float*>self.words("point", width // 2 + 1)
        self.likes = <float*>self.words("likes", self.block_tiles * TILE // 2)
        self.put(ones=[1.0] * window)

    def learn(self, rows):
        """Takes the blocks' rows, one block after another, once `centre` and `scale` are set."""
        cdef Py_buffer view
        cdef Py_ssize_t count = view_doubles(rows, &view)
        try:
            if count != self.blocks * self.window * self.width:
                raise InputError(f"scan-b needs {self.blocks * self.window} rows for its blocks")
            self.take_blocks(<const double*>view.buf)
        finally:
            PyBuffer_Release(&view)
        self.restart()
        return self

    cdef void take_blocks(self, const double* rows) noexcept nogil:
        cdef Py_ssize_t i, slot
        self.empty(self.reference, self.block_tiles)
        self.within[0] = 0
        for i in range(self.blocks * self.window):
            slot = i % self.window
            if slot == 0:
                self.clear()
            self.read(rows + i * self.width)
            self.within[0] += 2 * self.compare(self.recent, slot // TILE + 1) / self.blocks
            self.store(self.recent, slot)
            self.store(self.reference, i)

    cdef void clear(self) noexcept nogil:
        self.empty(self.recent, self.window_tiles)
        memset(self.parts, 0, self.window * sizeof(double))

    cdef double step(self, const double* row) noexcept nogil:
        cdef Py_ssize_t i, slot = (self.clock[0] + self.window - 1) % self.window
        self.read(row)
        self.compare(self.recent, self.window_tiles)
        for i in range(self.window):
            self.parts[i] += self.likes[i]
        cdef double across = self.compare(self.reference, self.block_tiles)
        for i in range(self.blocks):
            across -= self.likes[i * self.window + slot]
        self.parts[slot] = -across / self.blocks
        self.store(self.recent, slot)
        if self.clock[0] < self.window:
            return -INFINITY
        cdef double total = self.within[0] + 2 * dot(self.parts, self.ones, self.window)
        return self.gain[0] * total / (self.window * (self.window - 1))

    cdef void read(self, const double* row) noexcept nogil:
        cdef Py_ssize_t j
        cdef double value, square = 0
        for j in range(self.width):
            value = (row[j] - self.centre[j]) * self.scale[j]
            if not fabs(value) < FARTHEST:
                value = copysign(FARTHEST, value)
            self.point[j] = value
            square += value * value
        self.point[self.width] = square

    cdef double compare(self, const float* points, Py_ssize_t tiles) noexcept nogil:
        """Sets `likes` to the kernel between the row read and each point, and gives their sum."""
        cdef float sums[TILE]
        cdef double total = 0
        cdef Py_ssize_t k
        likeness(vector_level(), self.likes, sums, points, self.point, self.width, tiles)
        for k in range(0, TILE, 4):
            total += (sums[k] + sums[k + 1]) + (sums[k + 2] + sums[k + 3])
        return total

    cdef void store(self, float* points, Py_ssize_t place) noexcept nogil:
        cdef Py_ssize_t j
        points += place // TILE * (self.width + 1) * TILE + place % TILE
        for j in range(self.width + 1):
            points[j * TILE] = self.point[j]

    cdef void empty(self, float* points, Py_ssize_t tiles) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(tiles * (self.width + 1) * TILE):
            points[i] = EMPTY * EMPTY if i // TILE % (self.width + 1) == self.width else EMPTY
