"""Processes that run the workflow's jobs, one after another.

Starting Python and importing its libraries takes longer than a short session's spectrum, so a worker is kept for
the next job. One whose job failed is not, nor one that has grown large. Each ends with the process that started it,
even if that is killed, so that none can write over the results of a later run.
"""

import atexit
import ctypes
import fcntl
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
from spider_core.pipeline.machine import memory_remedy

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
_NEEDED_FIRST = ("spider_core.pipeline.check", "spider_core.spectra.multitaper")
_MOST_EARLY = 4  # the run may turn out to have little to do
_SECONDS_TO_END = 5
_MOST_RETAINED = 5e8  # bytes. Memory that a job has freed need not go back to the system, and would add to the next's.

Result = TypeVar("Result")


class _Ended(Exception):
    """The worker did not answer."""


class _Worker:
    def __init__(self, *modules: str) -> None:
        """It imports these modules while it waits for its first task."""
        (answers, their_answers), (their_lifeline, self._lifeline) = os.pipe(), os.pipe()
        theirs = their_answers, their_lifeline
        # It finds the very package that this process has, even one that is only on this process's path.
        start = f"import sys; sys.path[:] = {sys.path!r}; from {__name__} import serve; serve(*{theirs + modules!r})"
        environment = os.environ | dict.fromkeys(THREAD_VARIABLES, "1")
        command = [sys.executable, "-c", start]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, env=environment, pass_fds=theirs)
        self._answers, self._has_worked = os.fdopen(answers, "rb"), False
        for descriptor in theirs:
            os.close(descriptor)

    def ask(self, task: Callable[[], Result], keep: bool = True) -> Result:
        assert self.process.stdin
        self._has_worked = True
        try:
            self.process.stdin.write(pickle.dumps(task))
            self.process.stdin.flush()
            result, is_spent = pickle.load(self._answers)
        except (EOFError, BrokenPipeError):
            self.end()
            raise _Ended from None
        if is_spent or not keep:
            self.end()
        else:
            _idle.put(self)
        return result

    def dismiss(self) -> None:
        assert self.process.stdin
        with suppress(OSError):
            self.process.stdin.close()
        if not self._has_worked:  # it may still be importing
            self.process.kill()

    def end(self) -> None:
        """Tools such as `time` count a worker's memory and processor time only if this process has waited for it."""
        self.dismiss()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(_SECONDS_TO_END)
        self._answers.close()
        os.close(self._lifeline)
        self.process.wait()


_idle: queue.LifoQueue[_Worker] = queue.LifoQueue()


def call(
    function: str, arguments: Sequence[Any], keywords: Mapping[str, Any], log: str, threads: int, alone: bool = False
) -> bool:
    """Whether the function, given by its dotted name within spider_core, succeeded. If not, the cause is in the log.

    A job that runs `alone` gets a process of its own, which ends with it.
    """
    worker = _Worker() if alone else _free_worker()
    try:
        worker.ask(partial(_do, function, arguments, keywords, log, threads), keep=not alone)
    except _Ended:
        if (status := worker.process.returncode) < 0 and status != -signal.SIGINT:  # users know of their own Ctrl-C
            cause = f"The job was ended by {signal.Signals(-status).name}. Did it run out of memory?"
            log_failure(Path(log), f"{cause} {memory_remedy()}")
        return False
    return True


def shared_out(tasks: Sequence[Callable[[], Result]]) -> Iterator[Result]:
    """The tasks' results, in order. Workers that were started early share them, or else this process does all."""
    if _idle.empty():
        yield from (task() for task in tasks)
        return
    pool = ThreadPoolExecutor(_idle.qsize())
    try:
        for task, answer in [(task, pool.submit(lambda own: _free_worker().ask(own), task)) for task in tasks]:
            # One that failed is repeated here, to fail in the open.
            yield task() if answer.exception() else answer.result()
    finally:
        pool.shutdown(cancel_futures=True)


def _free_worker() -> _Worker:
    try:
        while (worker := _idle.get_nowait()).process.poll() is not None:
            worker.end()
        return worker
    except queue.Empty:
        return _Worker()


def start_early(count: int) -> None:
    """Have this many wait, so that they load their libraries while Snakemake loads its own."""
    for _ in range(min(count, _MOST_EARLY) - _idle.qsize()):
        _idle.put(_Worker(*_NEEDED_FIRST))


@atexit.register
def end_idle() -> None:
    idle = [_idle.get_nowait() for _ in range(_idle.qsize())]
    for worker in idle:
        worker.dismiss()
    for worker in idle:
        worker.end()


def serve(answer_pipe: int, lifeline: int, *modules: str) -> None:
    """Do each task that arrives on the standard input, and answer with its result."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    _end_with_parent(lifeline)
    collect_garbage_rarely()
    answers = os.fdopen(answer_pipe, "wb")
    os.set_inheritable(answer_pipe, False)
    with suppress(Exception):  # the job that needs a broken library reports it
        for module in modules:
            import_module(module)
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        try:
            result = pickle.load(sys.stdin.buffer)()
        except Exception:  # of a shared task, which the caller repeats; a job reports its own
            sys.exit(1)
        sys.stdout.flush()
        answers.write(pickle.dumps((result, _stays_large())))
        answers.flush()
        gc.collect()  # closes the files that readers left open
        gc.freeze()  # what is left is imported code, which later collections need not walk


def _end_with_parent(lifeline: int) -> None:
    """Only the parent holds the pipe's other end, and the system signals when that closes."""
    # Linux's default ends the process even within compiled code. Elsewhere the default ignores the signal.
    signal.signal(signal.SIGIO, signal.SIG_DFL if sys.platform == "linux" else lambda *_: os._exit(1))
    fcntl.fcntl(lifeline, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC | os.O_NONBLOCK)
    with suppress(BlockingIOError):
        os.read(lifeline, 1)
        os._exit(1)  # it had closed already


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
