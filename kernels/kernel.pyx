"""The base of every kernel: named arrays, sized once, that save and load whole."""

from cpython.buffer cimport (
    PyBUF_C_CONTIGUOUS,
    PyBUF_FORMAT,
    PyBUF_RECORDS_RO,
    PyBuffer_IsContiguous,
    PyBuffer_Release,
    PyObject_CheckBuffer,
    PyObject_GetBuffer,
)
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from cpython.float cimport PyFloat_AS_DOUBLE, PyFloat_CheckExact
from cpython.sequence cimport PySequence_Fast_GET_ITEM, PySequence_Fast_GET_SIZE
from libc.string cimport strcmp

from array import array
from importlib import import_module
from mmap import MAP_PRIVATE, mmap

from tocsin.kernels.errors import InputError
from tocsin.kernels.schemas import MIGRATIONS, SCHEMAS

FORMAT = len(MIGRATIONS) + 1
MAX_BYTES = 1 << 28

cdef str PACKAGE = "tocsin.kernels."
cdef dict TAGS = {PACKAGE + schema.home: tag for tag, schema in SCHEMAS.items()}


cdef class Kernel:
    """Subclasses take keyword arguments only, from which they size their arrays."""

    def __cinit__(self, **arguments):
        self.arguments = arguments
        self._arrays = {}
        self._bounds = {}

    cdef double* reals(self, str name, int64_t length) except NULL:
        return <double*>self._allocate(name, "d", length)

    cdef int64_t* integers(self, str name, int64_t length) except NULL:
        return <int64_t*>self._allocate(name, "q", length)

    cdef int64_t* subscripts(self, str name, int64_t length, int64_t bound) except NULL:
        self._bounds[name] = bound
        return self.integers(name, length)

    cdef uint64_t* words(self, str name, int64_t length) except NULL:
        return <uint64_t*>self._allocate(name, "Q", length)

    cdef void* _allocate(self, str name, str code, int64_t length) except NULL:
        if name in self._arrays:
            raise RuntimeError(f"the array {name} is already sized")
        if not 0 <= length <= (MAX_BYTES - self.nbytes) // 8:
            raise InputError(
                f"these settings need more than {MAX_BYTES >> 20} MiB of state; "
                "use fewer channels or a shorter window"
            )
        cdef Py_buffer pages
        cdef void* start
        if length >= 1 << 12:
            # Pages that are never written take no memory.
            self._arrays[name] = memoryview(mmap(-1, 8 * length, flags=MAP_PRIVATE)).cast(code)
            PyObject_GetBuffer(self._arrays[name], &pages, PyBUF_C_CONTIGUOUS)
            start = pages.buf
            PyBuffer_Release(&pages)
            return start
        # The spare items let the array start on a cache line, which vector loads are faster for.
        values = array(code, [0]) * (length + 8)
        cdef size_t address = values.buffer_info()[0], skip = (0 - address) % 64 // 8
        self._arrays[name] = memoryview(values)[skip:skip + length]
        return <void*>(address + 8 * skip)

    cdef Py_ssize_t used(self, str name) except -1:
        return len(self._arrays[name])

    cdef int refresh(self) except -1:
        return 0

    @property
    def nbytes(self):
        """The size of the state, which never changes."""
        total = 0
        for values in self._arrays.values():
            total += values.nbytes
        for kernel in _kernels_in(list(self.arguments.values())):
            total += kernel.nbytes
        return total

    def get(self, str name):
        """A copy of one array."""
        values = self._arrays[name]
        return array(values.format, values.tobytes())

    def put(self, **arrays):
        """Overwrites the named arrays, as with fitted parameters. Returns the kernel."""
        for name, values in arrays.items():
            self._store(name, _flatten(self._arrays[name].format, values))
        self.refresh()
        return self

    def _store(self, str name, values):
        target = self._arrays[name]
        if len(values) != len(target):
            raise InputError(f"{name} needs {len(target)} values, not {len(values)}")
        if name in self._bounds and values:
            if min(values) < 0 or max(values) >= self._bounds[name]:
                raise InputError(f"{name} holds a subscript that is out of range")
        target[:] = values

    def save(self):
        """The whole state as plain values, ready for msgpack. Arrays are little-endian."""
        kind = type(self)
        tag = TAGS[f"{kind.__module__}.{kind.__name__}"]
        arrays = {name: self._arrays[name].tobytes() for name in SCHEMAS[tag].arrays.split()}
        for name in SCHEMAS[tag].growing.split():
            arrays[name] = self._arrays[name][:self.used(name)].tobytes()
        return {
            "format": FORMAT,
            "kernel": tag,
            "arguments": {name: _encode(value) for name, value in self.arguments.items()},
            "arrays": arrays,
        }


def load(saved):
    """The kernel that `Kernel.save` described."""
    try:
        return _load(saved)
    except InputError:
        raise
    except (
        AttributeError, ImportError, LookupError, OverflowError, RecursionError, TypeError,
        ValueError,
    ) as error:
        raise InputError(f"the saved kernel is damaged ({error!r}); learn it again") from error


def load_as(saved, kind):
    kernel = load(saved)
    if not isinstance(kernel, kind):
        raise TypeError(f"{type(kernel).__name__} stands where {kind.__name__} should")
    return kernel


cdef Kernel _load(dict saved):
    cdef Kernel kernel
    if saved["format"] > FORMAT:
        raise InputError(f"the saved kernel has format {saved['format']}; upgrade Tocsin")
    for migrate in MIGRATIONS[saved["format"] - 1:]:
        saved = migrate(saved)
    schema = SCHEMAS[saved["kernel"]]
    module, _, name = schema.home.rpartition(".")
    kind = getattr(import_module(PACKAGE + module), name)
    kernel = kind(**{key: _decode(value) for key, value in saved["arguments"].items()})
    for name in schema.arrays.split():
        kernel._store(name, array(kernel._arrays[name].format, <bytes?>saved["arrays"][name]))
    for name in schema.growing.split():
        kernel._arrays[name][:kernel.used(name)].cast("B")[:] = <bytes?>saved["arrays"][name]
    kernel.refresh()
    return kernel


cdef object _encode(value):
    if isinstance(value, Kernel):
        return value.save()
    if isinstance(value, (list, tuple)):
        return [_encode(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value


cdef object _decode(value):
    if isinstance(value, dict):
        return _load(value)
    return [_decode(item) for item in value] if isinstance(value, list) else value


cdef list _kernels_in(value):
    if isinstance(value, (list, tuple)):
        return [kernel for item in value for kernel in _kernels_in(item)]
    return [value] if isinstance(value, Kernel) else []


cdef object _flatten(str code, source):
    cdef list items = list(source.tolist() if hasattr(source, "tolist") else source)
    if not items or not hasattr(items[0], "__len__"):
        return array(code, items)
    flat = array(code)
    for row in items:
        if len(row) != len(items[0]) or isinstance(row, str):
            raise InputError("rows must all hold the same number of numbers")
        flat.extend(_flatten(code, row))
    return flat


cdef bytes _pack_floats(source):
    """The quick way for a flat list or tuple of floats; None for anything else."""
    if type(source) is not list and type(source) is not tuple:
        return None
    cdef Py_ssize_t at, count = PySequence_Fast_GET_SIZE(source)
    cdef bytes packed = PyBytes_FromStringAndSize(NULL, count * sizeof(double))
    cdef double* values = <double*>PyBytes_AS_STRING(packed)
    for at in range(count):
        if not PyFloat_CheckExact(<object>PySequence_Fast_GET_ITEM(source, at)):
            return None
        values[at] = PyFloat_AS_DOUBLE(<object>PySequence_Fast_GET_ITEM(source, at))
    return packed


cdef Py_ssize_t view_doubles(object source, Py_buffer* view) except -1:
    if PyObject_CheckBuffer(source):
        PyObject_GetBuffer(source, view, PyBUF_RECORDS_RO)
        if (
            view.format != NULL
            and strcmp(view.format, b"d") == 0
            and PyBuffer_IsContiguous(view, b"C")
            and <size_t>view.buf % sizeof(double) == 0
        ):
            return view.len // sizeof(double)
        PyBuffer_Release(view)
    try:
        copy = _pack_floats(source) or _flatten("d", source)
    except TypeError as error:
        raise InputError(f"rows must hold numbers, with NaN for a missing one ({error})") from None
    PyObject_GetBuffer(copy, view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT)
    return view.len // sizeof(double)
