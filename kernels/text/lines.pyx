"""Reads the plain lines of delimited UTF-8 text, and stops at any line that needs more thought."""

from libc.math cimport INFINITY
from libc.string cimport memchr, memcmp

from tocsin.kernels.text.numbers cimport MOST_POWER, Power, read_number
from tocsin.kernels.text.stamps cimport Moment, Order, read_clock, read_date

# Compiled into this module, since each further one adds to every build.
include "rows.pxi"

ctypedef struct Cell:
    const char* start
    const char* stop

cdef Power[2 * MOST_POWER + 1] POWER_TABLE
cdef Power* POWERS = &POWER_TABLE[<int>MOST_POWER]


cdef int _tabulate() except -1:
    cdef int exponent
    cdef object ten = 10, one = 1
    for exponent in range(-MOST_POWER, MOST_POWER + 1):
        scaled = (ten ** max(exponent, 0) << 512) // ten ** max(-exponent, 0)
        excess = scaled.bit_length() - 64
        POWERS[exponent].nearest = scaled / (one << 512)
        POWERS[exponent].leading = scaled >> excess
        POWERS[exponent].shift = excess - 512
    return 0


_tabulate()


cdef inline bint is_padding(char byte, char separator) noexcept nogil:
    return byte == c" " or (byte == c"\t" and separator != c"\t")


cdef inline const char* skip_padding(const char* at, char separator) noexcept nogil:
    while is_padding(at[0], separator):
        at += 1
    return at


cdef inline bint ends_cell(char byte, char separator) noexcept nogil:
    return byte == separator or byte == c"\n" or (byte == c"\t" and separator == c" ")


cdef inline const char* find_cell(const char* at, char separator, Cell* cell) noexcept nogil:
    # Returns the separator or line end after the cell, or NULL where its quotes stay open.
    # A line end must lie ahead.
    if at[0] == c'"':
        at += 1
        cell.start = at
        while at[0] != c'"' or at[1] == c'"':
            if at[0] == c"\n":
                return NULL
            at += 1 + (at[0] == c'"')
        cell.stop = at
        return at + 1 if ends_cell(at[1], separator) else NULL
    cell.start = at
    while not ends_cell(at[0], separator):
        at += 1
    cell.stop = at
    while cell.stop > cell.start and is_padding((cell.stop - 1)[0], separator):
        cell.stop -= 1
    return at


cdef inline bint is_word(Cell cell) noexcept nogil:
    # True only for what cannot be a number in any notation.
    return cell.stop > cell.start and (
        c"a" <= cell.start[0] | 32 <= c"z" or memchr(cell.start, c":", cell.stop - cell.start)
    )


cdef const char* last_line_end(bytes text) noexcept:
    # The place after the last whole line.
    return <const char*>text + <Py_ssize_t>text.rfind(b"\n") + 1


cdef class LineScanner:
    """`roles` has a byte for each column:

    `.` or `,` a reading with that decimal mark; `D` a date, perhaps with a time; `d` a date alone;
    `C` a time of day; `S` a count of which `per_second` make a second; `n` a number to pass over;
    `_` nothing; `-` anything. `words` are the readings that are not written as numbers.

    In a long table, `k` marks a key. `groups` numbers a line's keys, joined by line ends, and that
    number follows the row's readings. A word is read as infinity in the series (group * readings
    + place) that are `wordy`. The caller adds to both as it meets new ones.
    """

    cdef bytes roles
    cdef dict words, groups, wordy
    cdef bytes key
    cdef char separator
    cdef Order order
    cdef bint zoned
    cdef double per_second
    cdef Py_ssize_t width, needed

    def __init__(
        self, str separator, str roles, dict words, str order, bint zoned, double per_second,
        dict groups=None, dict wordy=None,
    ):
        self.groups, self.wordy = groups, {} if wordy is None else wordy
        self.separator = ord(separator)
        self.roles = roles.encode()
        self.words = words
        self.order = Order(order.index("y"), order.index("m"), order.index("d"))
        self.zoned = zoned
        self.per_second = per_second
        self.width = roles.count(".") + roles.count(",") + (groups is not None)
        # Between spaces a cell that is left out shifts the others, so none may be.
        self.needed = len(roles if separator == " " else roles.rstrip("-_"))

    def scan(self, bytes text, Py_ssize_t offset, values, times, Py_ssize_t row):
        """Fills the arrays of doubles from `row` on. Returns the next offset and the next row."""
        cdef Doubles cells = Doubles(values), moments = Doubles(times)
        cdef const char* start = text
        cdef const char* stop = last_line_end(text)
        cdef const char* after
        if offset < 0 or row < 0 or self.width == 0:
            raise ValueError("there is nothing to scan there")
        cdef Py_ssize_t rows = min(moments.count, cells.count // self.width)
        while row < rows and offset < stop - start:
            after = self.read_line(start + offset, cells.at + row * self.width, moments.at + row)
            if after == NULL:
                break
            offset = after - start
            row += 1
        return offset, row

    cdef const char* read_line(self, const char* at, double* values, double* time) noexcept:
        cdef const char* roles = self.roles
        cdef const char* after
        cdef Py_ssize_t column = 0, columns = len(self.roles)
        cdef char role, separator = self.separator
        cdef Moment moment = Moment(0, 0, False)
        cdef Cell cell
        cdef bint any_digits = False
        cdef double* row = values
        self.key = None
        at = skip_padding(at, separator)
        if at[0] == c"#" or at[0] == c"%" or at[0] == c"/":
            return NULL
        while True:
            role = roles[column] if column < columns else c"_"
            after = NULL
            if (role == c"." or role == c",") and role != separator:
                after = read_number(at, role, POWERS, values)
            if after != NULL and ends_cell(after[0], separator):
                any_digits = True
            else:
                after = find_cell(at, separator, &cell)
                if after == NULL or not self.read_cell(role, cell, values, &moment):
                    return NULL
                if role != c"-" and role != c"k":
                    any_digits |= cell.stop > cell.start and c"9" >= cell.start[0]
            values += role == c"." or role == c","
            column += 1
            at = after if after[0] == c"\n" else skip_padding(after + 1, separator)
            if after[0] == c"\n" or (separator == c" " and at[0] == c"\n"):
                break
        if column < self.needed or not any_digits or moment.zoned != self.zoned:
            return NULL
        if self.groups is not None and not self.read_group(row):
            return NULL
        time[0] = moment.seconds + moment.fraction
        return at + 1

    cdef bint read_group(self, double* row) noexcept:
        cdef Py_ssize_t place, group = self.groups.get(self.key, -1), readings = self.width - 1
        for place in range(readings):
            if row[place] == INFINITY and group * readings + place not in self.wordy:
                return False
        row[readings] = group
        return group >= 0

    cdef bint read_cell(self, char role, Cell cell, double* value, Moment* moment) noexcept:
        cdef const char* at = cell.start
        cdef double number
        if role == c"-":
            return True
        if role == c"k":
            text = at[:cell.stop - at]
            self.key = text if self.key is None else self.key + b"\n" + text
            return True
        if role == c"." or role == c",":
            if read_number(at, role, POWERS, value) == cell.stop:
                return True
            known = self.words.get(at[:cell.stop - at])
            if known is None and self.groups is not None and is_word(cell):
                known = self.words.get(at[:cell.stop - at].lower(), INFINITY)
            if known is not None:
                value[0] = known
            return known is not None
        if role == c"S" or role == c"n":
            at = read_number(at, c".", POWERS, &number)
            if role == c"S" and at != NULL:
                moment.fraction = number / self.per_second
        elif role == c"C":
            at = read_clock(at, moment)
        elif role == c"D" or role == c"d":
            at = read_date(at, self.order, moment)
            if role == c"D" and at != NULL and at < cell.stop and at[0] in b"T ":
                at = read_clock(at + 1, moment)
        return at == cell.stop


def changing_cells(bytes text, str separator, list columns):
    """For each of the ascending `columns`, its cells, less those that repeat the one above."""
    cdef const char* at = text
    cdef const char* stop = last_line_end(text)
    cdef char byte = ord(separator)
    cdef Py_ssize_t column, place, length
    cdef Cell cell
    cdef const char* after
    cdef list cells, found = [[] for _ in columns]
    cdef bytes above
    while at < stop:
        column = place = 0
        while place < len(columns) and at[0] != c"\n":
            after = find_cell(skip_padding(at, byte), byte, &cell)
            if after == NULL:
                break
            if column == <Py_ssize_t>columns[place]:
                cells, length = found[place], cell.stop - cell.start
                above = cells[len(cells) - 1] if cells else b""
                if length and (len(above) != length or memcmp(<char*>above, cell.start, length)):
                    cells.append(cell.start[:length])
                place += 1
            column += 1
            at = after + (after[0] != c"\n")
        at = <const char*>memchr(at, c"\n", stop - at) + 1
    return found
