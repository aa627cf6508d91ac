# Drives rows through the screen while a baseline is gathered.

from libc.stdint cimport int64_t

from tocsin.kernels.conditioning.feed cimport Feed
from tocsin.kernels.conditioning.screen cimport Screen, take_lost
from tocsin.kernels.views.memory cimport Memory


def collect(
    Screen screen not None, Feed feed not None, Memory memory not None, kept, breaks,
    int64_t until_rows, double until_seconds, Py_ssize_t until_ticks,
):
    """Screens rows until there is news, or so many rows, seconds or ticks have been taken.

    Appends the admitted rows to `kept`, and the rows lost before each to `breaks`.
    """
    cdef Py_ssize_t at
    cdef int64_t lost
    if memory.width != screen.width:
        raise ValueError("the memory differs in width")
    feed.require(screen.columns)
    screen.news = False
    while feed.position < feed.length and not screen.news:
        at = feed.position
        feed.position += 1
        if screen.admit(feed.values + at * screen.columns, feed.time(at), feed.tick(at)):
            kept.frombytes((<char*>screen.row)[:screen.width * sizeof(double)])
            lost = take_lost(screen)
            breaks.append(lost)
            if memory.add(screen, lost) and memory.filled[0] >= until_ticks:
                break
            if screen.admitted[0] >= until_rows or screen.admitted_seconds >= until_seconds:
                break
