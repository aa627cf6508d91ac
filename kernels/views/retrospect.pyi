from array import array

from tocsin.kernels.views.memory import Memory
from tocsin.kernels.views.views import Views

def tabulate(memory: Memory, views: Views | None, since: int, rows: int) -> array[float]: ...
