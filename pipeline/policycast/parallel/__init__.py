"""Shares independent tasks among this machine's cores or a Dask cluster, through joblib."""

from policycast.parallel.tasks import Outcome, Task, attempt, spare_threads
from policycast.parallel.workers import Workers, check_workers, open_workers

__all__ = ["Outcome", "Task", "Workers", "attempt", "check_workers", "open_workers", "spare_threads"]
