"""Drives rows through the screen while a baseline is gathered."""

from libc.stdint cimport int64_t

from tocsin.kernels.conditioning.feed cimport Feed
from tocsin.kernels.conditioning.screen cimport Screen, take_lost


def collect(
    Screen screen not None, Feed feed not None, kept, breaks, int64_t until_rows,
    double until_seconds,
):
    """Screens rows until there is news, or so many rows or seconds have been admitted.

    Appends the admitted rows to `kept`, and the rows lost before each to `breaks`.
    """
    cdef Py_ssize_t at
    feed.require(screen.columns)
    screen.news = False
    while feed.position < feed.length and not screen.news:
        at = feed.position
        feed.position += 1
        if screen.admit(feed.values + at * screen.columns, feed.time(at), feed.tick(at)):
            kept.frombytes((<char*>screen.row)[:screen.width * sizeof(double)])
            breaks.append(take_lost(screen))
            if screen.admitted[0] >= until_rows or screen.admitted_seconds >= until_seconds:
                break
