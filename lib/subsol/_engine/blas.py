"""Keep the linear algebra of NumPy and SciPy on one thread for a while.

After each product, the threads of their BLAS library spin as they wait for the next. Where small
products alternate with simulation, that takes the cores from the paths. The order of a sum may
also depend on the number of these threads, and so on the machine.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)  # it searches the libraries that are loaded
_LOCK, _RESTORE = threading.Lock(), ExitStack()
_users = 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit holds for the whole process, so the last user to leave is the one to lift it."""
    global _users
    with _LOCK:
        if not _users:
            _RESTORE.enter_context(_controller().limit(limits=1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _LOCK:
            _users -= 1
            if not _users:
                _RESTORE.close()
