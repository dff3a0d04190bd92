"""Optional dependencies."""

from importlib import import_module
from typing import Any

from qdecode.errors import MissingExtraError


def optional(module: str, extra: str) -> Any:
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        package = (error.name or module).partition(".")[0]
        raise MissingExtraError(
            f"this needs {package}, which is not installed; install it, or qdecode with its extra [{extra}]"
        ) from error
