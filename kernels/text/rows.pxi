# Loops over the rows that were read: checking their times, sorting them, and merging series.

from cpython.buffer cimport PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport INFINITY, NAN, fabs, isnan
from libc.stdlib cimport qsort

# A record is a run of doubles: the three that it is sorted by, and then its row.
cdef enum:
    TIME
    # How many rows of its group came just before it with the same time.
    TURN
    # Its place in the file.
    NUMBER
    HEAD

# What the times of one group's rows have done so far. All are doubles, to fit a Python array.
ctypedef struct Tally:
    double rows
    double earliest
    double latest
    double last
    double turn
    double rose
    double fell


cdef inline int compare_records(const void* one, const void* other) noexcept nogil:
    cdef const double* a = <const double*>one
    cdef const double* b = <const double*>other
    cdef int key
    for key in range(HEAD):
        if a[key] != b[key]:
            return -1 if a[key] < b[key] else 1
    return 0


cdef inline void tally_time(Tally* tally, double time) noexcept nogil:
    if tally.rows == 0:
        tally.earliest = tally.latest = time
    else:
        tally.turn = tally.turn + 1 if time == tally.last else 0
        tally.rose += time > tally.last
        tally.fell += time < tally.last
        tally.earliest, tally.latest = min(tally.earliest, time), max(tally.latest, time)
    tally.last = time
    tally.rows += 1


cdef inline double tally_value(double* counts, double value) noexcept nogil:
    # Counts a reading in counts[0]. Infinity stands for a word, which counts[1] counts.
    if value == INFINITY:
        counts[1] += 1
        return NAN
    counts[0] += not isnan(value)
    return value


cdef class Doubles:
    """A Python array's memory, held for as long as this object lives."""

    cdef Py_buffer view
    cdef double* at
    cdef Py_ssize_t count

    def __cinit__(self, array):
        PyObject_GetBuffer(array, &self.view, PyBUF_WRITABLE)
        self.at, self.count = <double*>self.view.buf, self.view.len // sizeof(double)

    def __dealloc__(self):
        PyBuffer_Release(&self.view)


def next_jump(times, Py_ssize_t start, double most):
    """The first index from `start` at which the doubles fall, or their step changes by over `most`.

    Gives their count if there is none. The first two count as jumps, having no step before them.
    """
    cdef Doubles view = Doubles(times)
    cdef const double* at = view.at
    cdef double step
    while 2 <= start < view.count:
        step = at[start] - at[start - 1]
        if step < 0 or fabs(step - (at[start - 1] - at[start - 2])) > most:
            break
        start += 1
    return start


def readings_of(values, size_t column, size_t width):
    """One column of the rows, less its NaNs."""
    cdef Doubles view = Doubles(values)
    cdef list found = []
    while width and column < <size_t>view.count:
        if not isnan(view.at[column]):
            found.append(view.at[column])
        column += width
    return found


def sort_records(records, Py_ssize_t size):
    """Sorts records of `size` doubles by their first three."""
    cdef Doubles view = Doubles(records)
    if size < HEAD:
        raise ValueError("the records are too short")
    qsort(view.at, view.count // size, size * sizeof(double), compare_records)


def make_records(values, times, double number, bint turns, tallies, counts, records):
    """Fills `records` from rows that end in their group, and of which the first has `number`.

    Adds to `tallies`, which has a Tally for each group, and to two `counts` for each series.
    """
    cdef Doubles rows = Doubles(values), moments = Doubles(times), out = Doubles(records)
    cdef Doubles tallied = Doubles(tallies), counted = Doubles(counts)
    cdef Py_ssize_t row, place, group, width = rows.count // max(moments.count, 1) - 1
    cdef Py_ssize_t groups = tallied.count * sizeof(double) // sizeof(Tally)
    cdef double* cells
    cdef double* record
    cdef Tally* tally
    if width < 1 or out.count < moments.count * (HEAD + width + 1):
        raise ValueError("the arrays do not fit each other")
    for row in range(moments.count):
        cells, record = rows.at + row * (width + 1), out.at + row * (HEAD + width + 1)
        if not 0 <= cells[width] < min(groups, counted.count // (2 * width)):
            raise ValueError("a group has no tally")
        group = <Py_ssize_t>cells[width]
        tally = <Tally*>tallied.at + group
        tally_time(tally, moments.at[row])
        record[<int>TIME] = moments.at[row]
        record[<int>TURN] = tally.turn * turns
        record[<int>NUMBER] = number + row
        record += <int>HEAD
        for place in range(width):
            record[place] = tally_value(counted.at + 2 * (group * width + place), cells[place])
        record[width] = group


cdef class RowFiller:
    """Lays sorted records into rows. `places` has each series' column, or -1 if it has none.

    A row takes the records of different groups that come within `window` of its first.
    """

    cdef Doubles places, last_rows
    cdef Py_ssize_t width
    cdef double window, rows, start

    def __init__(self, places, Py_ssize_t width, double window):
        if width < 1 or len(places) % width:
            raise ValueError("each group needs a place for each of its readings")
        self.places, self.width, self.window = Doubles(places), width, window
        self.last_rows = Doubles(bytearray(sizeof(double) * (len(places) // width)))

    def fill(self, records, size_t done, values, times, size_t used):
        """Goes on from `done` records and `used` rows, until either runs out. Returns both."""
        cdef Doubles source = Doubles(records), rows = Doubles(values), moments = Doubles(times)
        cdef Py_ssize_t place, column, group, size = HEAD + self.width + 1
        cdef Py_ssize_t columns = rows.count // max(moments.count, 1)
        cdef const double* record
        cdef bint placed
        if used > <size_t>moments.count:
            raise ValueError("there are not so many rows")
        while done < <size_t>(source.count // size):
            record = source.at + done * size
            if not 0 <= record[size - 1] < self.last_rows.count:
                raise ValueError("a group has no places")
            group = <Py_ssize_t>record[size - 1]
            placed = False
            for place in range(self.width):
                column = <Py_ssize_t>self.places.at[group * self.width + place]
                if not 0 <= column < columns:
                    continue
                if not placed and (not used or self.starts_row(group, record[<int>TIME])):
                    if used == <size_t>moments.count:
                        return done, used
                    self.start = moments.at[used] = record[<int>TIME]
                    self.rows += 1
                    used += 1
                rows.at[(used - 1) * columns + column] = record[HEAD + place]
                self.last_rows.at[group], placed = self.rows, True
            done += 1
        return done, used

    cdef bint starts_row(self, Py_ssize_t group, double time) noexcept:
        return self.last_rows.at[group] == self.rows or time - self.start > self.window
