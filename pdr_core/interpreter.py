"""Settings for a process that is ours alone. The Python API leaves its caller's interpreter as it is."""

import atexit
import gc
import os


def tune_interpreter() -> None:
    """To be called before the heavy imports."""
    # Batches use processes, and the threads of a BLAS library would only compete with them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports and large catalogs make many objects that all live on, so collections only cost time, also at the exit.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
