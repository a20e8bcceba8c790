"""Settings for the tests and for the kernels that nbval starts."""

import os

from hypothesis import settings

# A progress bar appears only on a slow machine, and nbval would take it for a changed output.
os.environ["TQDM_DISABLE"] = "1"
# Two test processes fill the cores, and a waiting thread of BLAS would spin on the other's.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


def pytest_itemcollected(item):
    """Let nbval compare a cell's outputs in the form in which `refresh` stores them."""
    if compare := getattr(item, "compare_outputs", None):
        from subsol.course._live import as_stored

        item.compare_outputs = lambda ran, stored: compare(as_stored(ran), stored)
