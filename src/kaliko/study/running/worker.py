"""What a Dask worker does with a task. This file is sent with it, and imports none of the package.

A worker outlives edits, and serves experiments that each have their own copy of the code. So it
never relies on what it has imported before, or on what it could import from its own path.
"""

import importlib
import io
import pickle
import sys
import tempfile
import threading
import traceback
import zipfile
from typing import Any


def run(source: bytes, call: bytes) -> bytes:
    """Make a pickled call with the package in the archive `source`; pickle (result, failure)."""
    state = vars(sys).setdefault("_kaliko_worker", {"lock": threading.Lock()})
    with state["lock"]:  # the imported code and torch's random state belong to the whole process
        if state.get("source") != source:
            _adopt(source, state)
        try:
            return pickle.dumps((pickle.loads(call)(), None))
        except Exception as failure:
            failure.add_note(f"On the worker:\n{traceback.format_exc()}")
            return pickle.dumps((None, failure))


def _adopt(source: bytes, state: dict[str, Any]) -> None:
    """Forget the package, so that the next import finds the one in `source`."""
    folder = tempfile.TemporaryDirectory(prefix="kaliko-")
    zipfile.ZipFile(io.BytesIO(source)).extractall(folder.name)
    if previous := state.get("folder"):
        sys.path.remove(previous.name)
        previous.cleanup()
    sys.path.insert(0, folder.name)
    for name in [name for name in sys.modules if name.partition(".")[0] == "kaliko"]:
        del sys.modules[name]
    importlib.invalidate_caches()
    state.update(source=source, folder=folder)
