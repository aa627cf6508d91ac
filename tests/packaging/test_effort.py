"""What the installed Cython writes, so that a change in its habits cannot slow a kernel unseen."""

import re
import subprocess
import sys
from pathlib import Path

from effort import MARK, mark_effort

GENERATE = Path(__file__).parents[2] / "packaging/generate_c.py"
SAMPLE = """
cdef class Sample:
    cdef double total

    def __init__(self, int size):
        for k in range(size):
            self.total += k

    cdef double step(self, double value) noexcept nogil:
        return self.total + value

    def counted(self, int size):
        for k in range(size):
            self.total = self.step(k)

    def until(self, double limit):
        while self.total < limit:
            self.total = self.step(1)

    def update(self, double value):
        while self.total < value:
            self.total = self.step(1)

    def described(self, dict names):
        return [f"{name} {value}" for name, value in names.items()]
"""


def test_only_python_and_set_up_code_goes_unoptimised(tmp_path):
    (tmp_path / "src").mkdir()
    (tmp_path / "src/sample.pyx").write_text(SAMPLE)
    command = sys.executable, GENERATE, "c", "1", "False", "src/sample.pyx"
    subprocess.run(command, cwd=tmp_path, check=True, stdout=subprocess.DEVNULL)
    code = (tmp_path / "c/src/sample.c").read_text()

    def marks(name, kind="p?f"):
        definition = rf"(?m)^({MARK} )?static [\w *]*__pyx_{kind}_\w+{name}\([^;{{]*\{{"
        return {bool(mark) for mark in re.findall(definition, code)}

    assert marks("step") == marks("counted") == marks("until") == {False}
    assert marks("__init__") == marks("described") == {True}
    assert (marks("update", "pw"), marks("until", "pw")) == ({False}, {True})
    assert f"{MARK} __Pyx_PyMODINIT_FUNC PyInit_sample(void)\n" in code
    assert mark_effort(code) == code
