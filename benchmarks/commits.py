"""Processes that run today's benchmarks on the package as it was at some commit."""

import io
import multiprocessing
import os
import subprocess
import sys
import tarfile
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path

WORKING_TREE = "working tree"
_ROOT = Path(__file__).parents[1]


def _import_from(folder):
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    sys.path.insert(0, folder)
    import sklearn_linespec

    assert Path(sklearn_linespec.__file__).is_relative_to(folder)


@contextmanager
def process_at(commit):
    """An executor with one process, on one thread."""
    with tempfile.TemporaryDirectory() as folder:
        if commit == WORKING_TREE:
            folder = str(_ROOT)
        else:
            command = ["git", "-C", _ROOT, "archive", commit, "sklearn_linespec"]
            archive = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout
            with tarfile.open(fileobj=io.BytesIO(archive)) as files:
                files.extractall(folder, filter="data")
        context = multiprocessing.get_context("spawn")
        with ProcessPoolExecutor(1, context, _import_from, (folder,)) as process:
            yield process
