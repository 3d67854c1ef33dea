"""Look into a run's folder from outside."""

import time

import psutil

PATIENCE = 180  # seconds; only a test that fails waits this long


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (answer := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return answer


def contents(folder):
    """The bytes of each file of the store, but for what a killed writer had half written."""
    store = folder / "results.zarr"
    files = (path for path in store.rglob("*") if path.is_file() and path.suffix != ".partial")
    return {path.relative_to(store).as_posix(): path.read_bytes() for path in files}


def begun(folder):
    """The replicate and the process of each simulation of the pond, but the rehearsals."""
    names = (path.name.split("-") for path in folder.glob("signals/began-*"))
    return sorted((int(name[1]), int(name[2])) for name in names if name[1] != "0")


def replicates_begun(folder):
    return [replicate for replicate, _ in begun(folder)]


def forget_begun(folder):
    for path in folder.glob("signals/began-*"):
        path.unlink()


def stored_batches(folder):
    return sorted(int(p.suffix[1:]) for p in folder.glob("results.zarr/done/c.0.0.?"))


def has_ended(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
