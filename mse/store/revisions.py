"""Notice that procedures of a store were redone or dropped while it was in use."""

import contextlib
import json
import time
from collections.abc import Mapping
from typing import Any

from mse.store.store import METADATA, REVISIONS_KEY, Store

_SECONDS_BETWEEN_REMOTE_LOOKS = 1


def revisions_in(attributes: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Each has the procedures to `redo` and to `drop`, and says whether that is `finished`."""
    return json.loads(attributes.get(REVISIONS_KEY, "[]"))


class RevisionWatch:
    """Cheap enough to ask before each chunk."""

    def __init__(self, store: Store, attributes: Mapping[str, Any]) -> None:
        self._store, self._known = store, revisions_in(attributes)
        self._looked: object = None

    def has_changed(self) -> bool:
        moment: object = time.monotonic() // _SECONDS_BETWEEN_REMOTE_LOOKS
        if self._store.path:
            with contextlib.suppress(OSError):
                status = (self._store.path / METADATA).stat()
                moment = status.st_mtime_ns, status.st_ino, status.st_size
        if moment != self._looked:
            (head,) = self._store.read([METADATA])
            if head and revisions_in(json.loads(head)["attributes"]) != self._known:
                return True
            self._looked = moment
        return False
