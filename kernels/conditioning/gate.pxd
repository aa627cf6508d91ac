# Lets rows through only while one column is in range.

from libc.math cimport isnan


cdef struct Gate:
    # -1 where there is no gate.
    Py_ssize_t column
    # Open above [0] and below [1], once that has held for [2] rows and [3] seconds.
    double* rule
    # Rows and seconds for which the condition has held; -1 rows while it does not.
    double* opened


cdef inline bint is_open(const Gate* gate) noexcept nogil:
    return gate.column < 0 or (gate.opened[0] >= gate.rule[2] and gate.opened[1] >= gate.rule[3])


cdef inline bint pass_gate(Gate* gate, const double* last, double step) noexcept nogil:
    """`last` holds each column's latest reading, and `step` is the row's length in seconds."""
    if gate.column < 0:
        return True
    cdef double value = last[gate.column]
    if isnan(value) or value <= gate.rule[0] or value >= gate.rule[1]:
        gate.opened[0], gate.opened[1] = -1, 0
        return False
    gate.opened[0] += 1
    gate.opened[1] += step if gate.opened[0] else 0
    return is_open(gate)
