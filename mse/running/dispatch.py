"""Feed batches to Dask, a bounded number at a time."""

import contextlib
import logging
import queue
import time
import uuid
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError

from distributed import Client, Future, KilledWorker

from mse.errors import InputError, RunError
from mse.running import worker as remote
from mse.running.shipping import pack
from mse.running.supervisor import CrashError
from mse.running.task import Job, Tally
from mse.store.arrays import library_versions
from mse.store.batches import Batch
from mse.store.layout import DECISIVE_LIBRARIES

TASKS_PER_THREAD = 2
_MOST_DEADLY = 3  # batches that kill their workers, after which the run gives up
_TIDYING_SECONDS, _FETCHING_SECONDS = 5, 3

logger = logging.getLogger("mse")


def dispatch(client: Client, job: Job, batches: list[Batch]) -> Generator[Tally, None, None]:
    """Yield a tally for each batch that is stored, and an empty one while waiting."""
    with _scheduler_watched():
        feeder = _Feeder(client, job)
    waiting = deque(batches)
    deadly: list[Batch] = []
    try:
        while waiting and len(deadly) < _MOST_DEADLY:
            suspects: list[Batch] = []
            yield from feeder.feed(waiting, suspects)
            # Dask blames every task that a dead worker held, so each is tried again alone.
            for suspect in suspects:
                if len(deadly) < _MOST_DEADLY:
                    yield from feeder.feed(deque([suspect]), deadly, suspect=True)
    finally:
        feeder.close()
    if deadly:
        listed = "; ".join(
            f"replicates {b.start} to {b.stop - 1} of '{b.procedure}' on scenario '{b.scenario}'"
            for b in deadly
        )
        raise RunError(f"workers kept dying, of a crash or for lack of memory, on {listed}")


@contextlib.contextmanager
def _scheduler_watched() -> Iterator[None]:
    try:
        yield
    except (CancelledError, OSError) as error:
        raise RunError("the Dask scheduler was lost") from error


class _Feeder:
    def __init__(self, client: Client, job: Job) -> None:
        self._client, self._token = client, f"mse-{uuid.uuid4().hex}"
        versions = {k: v for k, v in library_versions().items() if k in DECISIVE_LIBRARIES}
        find_fault = remote.inspection(versions, job.store.location)
        for address, fault in client.run(find_fault, on_error="ignore").items():
            if fault:
                raise InputError(f"the worker at {address} {fault}")
        self._task = remote.task(self._token, find_fault)
        delivery = remote.delivery(self._token, pack(job))
        try:
            client.register_plugin(delivery)
        except OSError:  # a worker died just then
            client.register_plugin(delivery)
        self._running: dict[Future, Batch] = {}
        self._finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self._threads, self._counted = -1, -float("inf")
        self._tend_workers = getattr(client.cluster, "tend_workers", lambda batches_stored: None)

    def feed(
        self, waiting: deque[Batch], killed: list[Batch], suspect: bool = False
    ) -> Iterator[Tally]:
        """Until all is done, or workers have died of a few batches, which go into `killed`."""
        while self._running or (waiting and len(killed) < _MOST_DEADLY):
            with _scheduler_watched():
                room = self._capacity() - len(self._running)
                for _ in range(min(room, len(waiting)) if len(killed) < _MOST_DEADLY else 0):
                    self._submit(waiting.popleft(), suspect)
            try:
                future = self._finished.get(timeout=0.5)
            except queue.Empty:
                yield Tally(0, 0)
                continue
            batch = self._running.pop(future)
            try:
                yield self._tally(future)
            except (KilledWorker, CrashError):
                killed.append(batch)

    def _capacity(self) -> int:
        if self._client.status != "running":
            raise CancelledError
        if time.monotonic() - self._counted > 1:
            threads, self._counted = sum(self._client.nthreads().values()), time.monotonic()
            if self._threads and not threads:
                logger.info("Waiting for workers.")
            self._threads = threads
            self._tend_workers(0)
        return TASKS_PER_THREAD * max(self._threads, 1)

    def _submit(self, batch: Batch, suspect: bool) -> None:
        key = f"batch-{uuid.uuid4().hex}"
        future = self._client.submit(self._task, tuple(batch), suspect, key=key)
        self._running[future] = batch
        future.add_done_callback(self._finished.put)

    def _tally(self, future: Future) -> Tally:
        answer = None
        while answer is None:
            if future.status == "error":
                future.result()  # raises the task's own error, which may be an OSError too
            # A worker may have taken the answer with it, and is then replaced only if tended.
            with _scheduler_watched(), contextlib.suppress(TimeoutError):
                self._capacity()
                answer = future.result(timeout=_FETCHING_SECONDS)
        if isinstance(answer, str):
            raise InputError(answer)
        self._tend_workers(1)
        return Tally(*answer)

    def close(self) -> None:
        """Leave nothing on a scheduler that others use too."""
        if self._client.status == "running":
            with contextlib.suppress(CancelledError, OSError):
                self._client.cancel(list(self._running))
                # Not the client's own method, which would wait for a worker that is stuck.
                remove = self._client.scheduler.unregister_worker_plugin
                self._client.sync(remove, name=self._token, callback_timeout=_TIDYING_SECONDS)
