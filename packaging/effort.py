"""Tells the C compiler which of Cython's functions are not worth optimising.

Most of what Cython writes runs once, or only on an error, or spends its time inside Python. A
function that cannot raise, has a loop in C, or takes a buffer does a kernel's work. It is optimised
in full, and so are the helpers that it calls.
"""

import re

# Defined in prelude.h.
MARK = "TOCSIN_UNOPTIMISED"

_DEFINITION = re.compile(r"^static (?=[\w *]*?\b(\w+)\([^;{}]*\{)", re.MULTILINE)
_IMPORT = re.compile(r"^(?=__Pyx_PyMODINIT_FUNC PyInit_\w+\(void\)$)", re.MULTILINE)
# A loop that is not over a Python container, or a buffer.
_HANDLES_ROWS = re.compile(
    r"\bfor \(__pyx_|\bwhile \(1\) \{(?!\s*\w+ = __Pyx_(dict|set)_iter)|\bPy_buffer\b|\bPyBuffer_"
)
# What was written in a .pyx or .pxd file.
_OURS = re.compile(r"__pyx_(f|pf|pw|fuse|gb)_")
# Constructors, and the methods that only they call.
_RUNS_ONCE = re.compile(r"__pyx_pf_\w+__init__|__pyx_f_\w+[A-Z][a-z]+_(setup(_\w+)?|_allocate)")
# A `pw` function only unpacks the arguments of a `def`, which counts where each row has a call.
_CALLED_EACH_ROW = re.compile(r"\d(update|push)$")
# Helpers that a kernel calls only on its way to an exception.
_FAILS = re.compile(r"Traceback|Unraisable|Raise|Reject|PyErr_|Unicode|Format|ParseKeywords")


def mark_effort(code: str) -> str:
    if MARK in code:
        return code
    bodies = {
        found[1]: code[found.end() : code.find("\n}", found.end())]
        for found in _DEFINITION.finditer(code)
    }
    hot = _hot_functions(bodies)
    code = _IMPORT.sub(f"{MARK} ", code)
    return _DEFINITION.sub(lambda found: "static " if found[1] in hot else f"{MARK} static ", code)


def _hot_functions(bodies: dict[str, str]) -> set[str]:
    hot = {name for name, body in bodies.items() if _OURS.match(name) and _is_hot(name, body)}
    called = {word for name in hot for word in re.findall(r"\b__Pyx_\w+", bodies[name])}
    return hot | {name for name in called if not _FAILS.search(name)}


def _is_hot(name: str, body: str) -> bool:
    if _RUNS_ONCE.fullmatch(name):
        return False
    if name.startswith("__pyx_pw_"):
        return bool(_CALLED_EACH_ROW.search(name))
    return "__Pyx_AddTraceback(" not in body or bool(_HANDLES_ROWS.search(body))
