"""Keeping workers supplied with tasks, and collecting what they made."""

from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait

from feascore.errors import InputError
from feascore.studies.running.ledger import Lane, Ledger
from feascore.studies.running.lookahead import Job, Lookahead
from feascore.studies.running.model import Outcome
from feascore.studies.running.tasks import Cargo, Report, Task
from feascore.studies.running.workers import Pool

_TASK_SECONDS = 0.15  # long beside the cost of sending a task, short beside what a crash may lose
_LARGEST_TASK = 2000
_PATIENCE = 0.25  # seconds; Windows notices Ctrl-C only between waits


class WorkerLost(Exception):
    """A task came back with no report. `job` is its first."""

    def __init__(self, job: Job) -> None:
        self.job = job


class Dispatcher:
    def __init__(
        self, pool: Pool, cargo: Cargo, ledger: Ledger, record: Callable[[Lane, int, Outcome], None]
    ) -> None:
        self._pool, self._cargo, self._ledger, self._record = pool, cargo, ledger, record
        self._lookahead = Lookahead(ledger, gamble=pool.workers > 1)
        self._running: dict[Future[Report], list[Job]] = {}
        self._seconds_each = _TASK_SECONDS  # of a replication; a cautious guess until one is timed
        self._unequipped = pool.workers  # workers thought to lack the model

    def run(self) -> None:
        """Until no system wants a replication. Tasks still out are awaited then, so that the surplus is exact."""
        try:
            self._supply()
            while self._running and not (self._ledger.stop and not self._ledger.wanting()):
                for future in wait(self._running, _PATIENCE, FIRST_COMPLETED).done:
                    self._collect(future)
                self._supply()
        finally:
            if not self._pool.is_ours:  # ours is about to be killed, and loky trips over cancelled futures
                for future in self._running:
                    future.cancel()

    def _supply(self) -> None:
        size = max(1, min(_LARGEST_TASK, int(_TASK_SECONDS / self._seconds_each)))
        # A second task at hand hides the round trip, which matters only for short replications.
        depth = 2 if self._pool.queues and size > 1 else 1
        free = depth * self._pool.workers - len(self._running)
        jobs = self._lookahead.claim(free * size) if free > 0 else []
        count = min(free, len(jobs))
        for part in range(count):
            self._submit(jobs[part * len(jobs) // count : (part + 1) * len(jobs) // count])

    def _submit(self, jobs: list[Job]) -> None:
        task = Task(self._cargo, jobs, with_model=self._unequipped > 0)
        self._unequipped = max(0, self._unequipped - 1)
        try:
            self._running[self._pool.executor.submit(task)] = jobs
        except BrokenExecutor as error:
            raise WorkerLost(next(iter(self._running.values()), jobs)[0]) from error
        except Exception as error:
            raise self._cargo.problem or InputError(f"executor does not take tasks: {error}") from None

    def _collect(self, future: Future[Report]) -> None:
        jobs = self._running.pop(future)
        try:
            outcomes, seconds = future.result()
        except InputError:
            raise
        except Exception as error:
            raise self._cargo.problem or WorkerLost(jobs[0]) from error
        for (system, replication), outcome in zip(jobs, outcomes, strict=False):
            self._record(self._ledger.lanes[system], replication, outcome)
        self._lookahead.give_back(jobs[len(outcomes) :])
        if outcomes:
            self._seconds_each = (self._seconds_each + 3 * seconds / len(outcomes)) / 4 + 1e-9
        else:
            self._unequipped += 1
