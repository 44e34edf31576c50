"""The one error and the one warning that users are meant to see."""

import importlib
from types import ModuleType


class InputError(ValueError):
    """Bad input. The message names the file or port, the place and the cause."""


class DataWarning(UserWarning):
    """A fault in the data that navfuse went on in spite of."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        how = f'in its clone, run: pip install -e ".[{extra}]"'
        raise InputError(f"this needs {module}: install navfuse with its extra [{extra}]; {how}") from error
