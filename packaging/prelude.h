/* Comes before each of Cython's C files. It is compiled once, as reading Python.h is much of the
 * work on a small module. */

/* Dates past 2038 on 32-bit systems. */
#define _FILE_OFFSET_BITS 64
#define _TIME_BITS 64

/* Call Python rather than copy its insides into every module. No kernel's loop uses these. */
#define CYTHON_FAST_THREAD_STATE 0
#define CYTHON_UNPACK_METHODS 0
#define CYTHON_USE_DICT_VERSIONS 0
#define CYTHON_USE_PYLONG_INTERNALS 0
#define CYTHON_USE_UNICODE_INTERNALS 0
/* Import in the short way. */
#define CYTHON_COMPRESS_STRINGS 0
#define CYTHON_PEP489_MULTI_PHASE_INIT 0

/* The mark that effort.py leaves. If one function kept a frame pointer, GCC would keep that
 * register from the kernels too. */
#ifdef __clang__
#define TOCSIN_UNOPTIMISED
#else
#define TOCSIN_UNOPTIMISED __attribute__((optimize("O0", "omit-frame-pointer")))
#endif

#define PY_SSIZE_T_CLEAN
#include <Python.h>
