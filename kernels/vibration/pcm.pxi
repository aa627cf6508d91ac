# The samples of a WAV file. They are little-endian, as is every processor that this runs on.

def decode(bytes data not None, Py_ssize_t size, bint floating, double scale):
    """Samples of `size` bytes, as doubles. An integer's full range becomes -`scale` to `scale`."""
    if not (size in (4, 8) if floating else 1 <= size <= 4):
        raise InputError(f"there are no such samples of {size} bytes")
    cdef Py_ssize_t i, j, count = len(data) // size
    cdef const unsigned char* at = data
    cdef uint32_t word
    cdef float single
    cdef double value
    result = array("d", [0]) * count
    cdef double* out = <double*><size_t>result.buffer_info()[0]
    for i in range(count):
        if not floating:
            # Bytes are unsigned, about a middle of 128.
            word = <uint32_t>(size == 1) << 31
            for j in range(size):
                word ^= <uint32_t>at[j] << 8 * (4 - size + j)
            value = <int32_t>word / 2147483648.0
        elif size == 4:
            memcpy(&single, at, 4)
            value = single
        else:
            memcpy(&value, at, 8)
        out[i] = value * scale
        at += size
    return result
