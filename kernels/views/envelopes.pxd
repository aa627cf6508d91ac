cimport cython
from libc.stdint cimport int64_t

from tocsin.kernels.kernel cimport Kernel


cdef enum:
    SCALES = 5


# One side of a view at one scale. The low side holds negatives, so that both work alike.
cdef struct Edge:
    # The furthest that experience has gone, and how much further an alarm lies.
    double seen
    double margin
    # `seen` may grow this far without anyone's word.
    double cap
    # The furthest in the present spell and in the one before, which have yet to join `seen`.
    double recent
    double waiting


cdef struct View:
    double[SCALES] means
    Edge[SCALES][2] edges
    # The largest excess over `seen` in margins, with its scale and its side (1 is high).
    double excess
    double scale
    double side
    # Ticks since the view was last within what has been seen, and since it last had a value.
    double unusual
    double idle
    # The rest describe a spell of being wrong, which is open while `worst` is above 0.
    double worst
    double wrong_side
    # The slowest scale that has been furthest out, and past its margin.
    double slowest
    # The view's mean while wrong, and the ticks behind that mean.
    double fault
    double weight
    # The ticks for which it has looked right again, their sum, and the longest that did not last.
    double streak
    double streak_total
    double longest
    # The `worst` of a spell that ended in this tick, and the ticks since one did.
    double ended
    double since_ended


@cython.final
cdef class Envelopes(Kernel):
    cdef readonly Py_ssize_t count
    cdef View* views

    cdef bint judge(self, Py_ssize_t at, double value, int absorbed, double window) noexcept nogil
    cdef void grow(self) noexcept nogil
    cdef View* _view(self, Py_ssize_t at) except NULL
