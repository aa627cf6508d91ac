# Finding the lines of a power spectrum, whose bins lie `stride` apart in memory.

cdef struct Peak:
    # In bins. A peak of no power is none.
    double place
    double power


cdef inline Peak peak_at(const float* power, Py_ssize_t stride, Py_ssize_t k) noexcept nogil:
    """A Hann window's line is nearly a parabola on a logarithmic scale."""
    cdef double left = power[(k - 1) * stride], right = power[(k + 1) * stride]
    cdef double middle = power[k * stride], shift
    if not (middle > left and middle >= right):
        return Peak(k, 0)
    left, right = log(fmax(left / middle, 1e-6)), log(fmax(right / middle, 1e-6))
    shift = 0.5 * (left - right) / (left + right)
    return Peak(k + shift, middle * exp(-0.25 * (left - right) * shift))


cdef Peak highest_peak(
    const float* power, Py_ssize_t stride, Py_ssize_t count, double low, double high,
    double comb, double near,
) noexcept nogil:
    """From bin `low` to `high`, leaving out those `near` a multiple of `comb`, unless that is 0."""
    cdef Peak found, best = Peak(0.5 * (low + high), 0)
    cdef Py_ssize_t k
    for k in range(<Py_ssize_t>fmax(fmin(low, count), 2), <Py_ssize_t>fmin(high + 2, count - 1)):
        # Between bins, a line loses less than half of its power.
        if 2 * power[k * stride] > best.power:
            found = peak_at(power, stride, k)
            if found.power > best.power and low <= found.place <= high:
                if comb == 0 or fabs(remainder(found.place, comb)) > near:
                    best = found
    return best


cdef double median_near(
    const float* power, Py_ssize_t stride, Py_ssize_t count, double place, double reach,
    float* spare,
) noexcept nogil:
    """Of the bins within `reach`; of an even number, the upper of the two in the middle."""
    cdef Py_ssize_t first = <Py_ssize_t>fmax(fmin(place - reach, count - 2), 2)
    cdef Py_ssize_t n = <Py_ssize_t>fmax(fmin(place + reach + 1, count), first + 1) - first
    cdef Py_ssize_t i, below, equal, low = 0, high = n
    cdef float pivot, value
    for i in range(n):
        spare[i] = power[(first + i) * stride]
    while True:
        # Swapping whether or not it is needed spares a branch that no processor could predict.
        pivot, below = spare[(low + high) // 2], low
        for i in range(low, high):
            value = spare[i]
            spare[i], spare[below] = spare[below], value
            below += value < pivot
        if n // 2 < below:
            high = below
            continue
        equal = below
        for i in range(below, high):
            value = spare[i]
            spare[i], spare[equal] = spare[equal], value
            equal += not value > pivot
        if n // 2 < equal:
            return pivot
        low = equal
