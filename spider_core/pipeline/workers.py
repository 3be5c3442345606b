"""Processes that run the workflow's jobs, one after another.

Starting Python and importing its libraries takes longer than a short session's spectrum, so a worker is kept for
the next job. One whose job failed is not, nor one that has grown large. Each ends with the process that started it.
"""

import atexit
import ctypes
import gc
import os
import pickle
import queue
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

import psutil

from spider_core.pipeline.job_context import collect_garbage_rarely, job, log_failure

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
_NEEDED_FIRST = ("spider_core.pipeline.jobs.spectrum_job", "spider_core.spectra.multitaper")
_MOST_EARLY = 4  # the run may turn out to have little to do
_SECONDS_TO_END = 5
_MOST_RETAINED = 5e8  # bytes. Memory that a job has freed need not go back to the system, and would add to the next's.
_idle: queue.LifoQueue[subprocess.Popen[bytes]] = queue.LifoQueue()

Result = TypeVar("Result")


def call(function: str, arguments: Sequence[Any], keywords: Mapping[str, Any], log: str, threads: int) -> bool:
    """Whether the function, given by its dotted name within spider_core, succeeded. If not, the cause is in the log."""
    worker = _worker()
    try:
        _ask(worker, partial(_do, function, arguments, keywords, log, threads))
    except _Ended:
        if (status := worker.wait()) < 0 and status != -signal.SIGINT:  # the user knows of their own Ctrl-C
            log_failure(Path(log), f"The job was ended by {signal.Signals(-status).name}. Did it run out of memory?")
        return False
    return True


def shared_out(tasks: Sequence[Callable[[], Result]]) -> Iterator[Result]:
    """The tasks' results, in order. Workers that were started early share them, or else this process does all."""
    if _idle.empty():
        yield from (task() for task in tasks)
        return
    pool = ThreadPoolExecutor(_idle.qsize())
    try:
        for task, answer in [(task, pool.submit(lambda own: _ask(_worker(), own), task)) for task in tasks]:
            # One that failed is repeated here, to fail in the open.
            yield task() if answer.exception() else answer.result()
    finally:
        pool.shutdown(cancel_futures=True)


class _Ended(Exception):
    """The worker did not answer."""


def _ask(worker: subprocess.Popen[bytes], task: Callable[[], Result]) -> Result:
    assert worker.stdin and worker.stdout
    worker.stdin.write(pickle.dumps(task))
    worker.stdin.flush()
    try:
        result, is_spent = pickle.load(worker.stdout)
    except EOFError:
        raise _Ended from None
    if is_spent:
        worker.communicate()
    else:
        _idle.put(worker)
    return result


def _worker() -> subprocess.Popen[bytes]:
    try:
        while (worker := _idle.get_nowait()).poll() is not None:
            continue
        return worker
    except queue.Empty:
        return _new_worker()


def start_early(count: int) -> None:
    """Let workers load their libraries while Snakemake loads its own."""
    for _ in range(min(count, _MOST_EARLY)):
        _idle.put(_new_worker(*_NEEDED_FIRST))


@atexit.register
def _end_idle() -> None:
    """Tools such as `time` count a worker's memory and processor time only if this process has waited for it."""
    idle = [_idle.get_nowait() for _ in range(_idle.qsize())]
    for worker in idle:
        assert worker.stdin
        with suppress(OSError):
            worker.stdin.close()
    for worker in idle:
        with suppress(subprocess.TimeoutExpired):
            worker.wait(_SECONDS_TO_END)


def _new_worker(*modules: str) -> subprocess.Popen[bytes]:
    # It finds the very package that this process has, even one that is only on this process's path.
    start = f"import sys; sys.path[:] = {sys.path!r}; from {__name__} import serve; serve(*{modules!r})"
    environment = os.environ | dict.fromkeys(_THREAD_VARIABLES, "1")
    pipe = subprocess.PIPE
    return subprocess.Popen([sys.executable, "-c", start], stdin=pipe, stdout=pipe, env=environment)


def serve(*modules: str) -> None:
    """Do each task that arrives on the standard input, and answer with its result."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    collect_garbage_rarely()
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints is no answer
    with suppress(Exception):  # the job that needs a broken library reports it
        for module in modules:
            import_module(module)
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        result = pickle.load(sys.stdin.buffer)()
        answers.write(pickle.dumps((result, _stays_large())))
        answers.flush()
        gc.collect()  # closes the files that readers left open
        gc.freeze()  # what is left is imported code, which later collections need not walk


def _stays_large() -> bool:
    """Whether it is so even after giving freed memory back, which only Linux's usual C library can be asked to do."""
    if psutil.Process().memory_info().rss > _MOST_RETAINED:
        gc.collect()
        with suppress(AttributeError):
            ctypes.CDLL(None).malloc_trim(0)
    return psutil.Process().memory_info().rss > _MOST_RETAINED


def _do(function: str, arguments: Sequence[Any], keywords: Mapping[str, Any], log: str, threads: int) -> None:
    with job([log]):
        from spider_core.threads import limited_threads

        module, _, name = function.rpartition(".")
        with limited_threads(threads):
            getattr(import_module(f"spider_core.{module}"), name)(*arguments, **keywords)
