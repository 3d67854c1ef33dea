"""Errors that are the user's to mend, so they are shown without a traceback."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A file or a setting cannot be used. The message names the place and the cause."""


class MissingInputError(InputError):
    """An estimator or a rule needs something that it is not given. This stops a run at once."""


def unknown(what: str, name: object, known: Iterable[str]) -> str:
    """Say that a name is unknown, and suggest the nearest one."""
    by_lower_case = {choice.lower(): choice for choice in known}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1, cutoff=0.5)
    if nearest:
        return f"unknown {what} '{name}'; did you mean '{by_lower_case[nearest[0]]}'?"
    return f"unknown {what} '{name}'; the choices are: {', '.join(by_lower_case.values())}"


def choose(what: str, name: str | None, known: Iterable[str]) -> str:
    """A name that is known. It may be left out if there is only one."""
    names = list(known)
    if name is None and len(names) > 1:
        raise InputError(f"name the {what}: {', '.join(names)}")
    if name is not None and name not in names:
        raise InputError(unknown(what, name, names))
    return names[0] if name is None else name


class RunError(RuntimeError):
    """A run stopped early. What was finished is stored, and the same call resumes it."""
