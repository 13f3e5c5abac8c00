"""Tasks on a Dask cluster. Each carries the package's source, and its worker runs that."""

import io
import pickle
import sys
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from kaliko.conventions.errors import KalikoError
from kaliko.study.running import worker
from kaliko.study.running.fingerprint import PACKAGE

CONNECT_SECONDS = 20
WORKER_SECONDS = (2, 20)  # until the want of a worker is reported; then until it is an error


def on_cluster(
    task: Callable[[Any], Any], items: list[Any], address: str
) -> Iterator[tuple[int, Any]]:
    """Each item's number and result, as they finish."""
    import cloudpickle
    import distributed  # slow to import, and only a cluster needs it

    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise KalikoError(f"cannot reach the Dask scheduler at {address}: {error}") from None
    cloudpickle.register_pickle_by_value(worker)  # a worker's own copy may be old, or absent
    run = partial(worker.run, _source())
    with client:
        _await_worker(client, address)
        calls = (partial(run, cloudpickle.dumps(partial(task, item))) for item in items)
        numbers = {client.submit(call, pure=False): n for n, call in enumerate(calls)}
        try:
            for future in distributed.as_completed(numbers):
                result, failure = pickle.loads(future.result())
                if failure is not None:
                    raise failure
                yield numbers[future], result
        except distributed.KilledWorker as error:
            raise KalikoError(f"a task killed every Dask worker it ran on: {error.task}") from None


def _await_worker(client: Any, address: str) -> None:
    message = f"the Dask scheduler at {address} has no workers"
    for seconds in WORKER_SECONDS:
        with suppress(TimeoutError):
            client.wait_for_workers(1, timeout=seconds)
            return
        if seconds != WORKER_SECONDS[-1]:
            print(f"{message}; waiting {WORKER_SECONDS[-1]} s for one", file=sys.stderr, flush=True)
    raise KalikoError(f"{message}; start one with `dask worker {address}`")


def _source() -> bytes:
    """The package as a zip archive, whose bytes depend on the code alone."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for file in sorted(PACKAGE.rglob("*.py")):
            entry = zipfile.ZipInfo(file.relative_to(PACKAGE.parent).as_posix())
            archive.writestr(entry, file.read_bytes(), zipfile.ZIP_DEFLATED)
    return content.getvalue()
