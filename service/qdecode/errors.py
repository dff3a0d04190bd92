"""The errors that qdecode raises. Each message says what is wrong, where, and what would be right."""


class QdecodeError(Exception):
    """The base of all our errors."""


class InputError(QdecodeError, ValueError):
    """The input is malformed or inconsistent."""


class LimitError(InputError):
    """The input is larger than a stated limit."""


class UnknownCodeError(QdecodeError, LookupError):
    """No code has this name."""


class ConflictError(QdecodeError):
    """The request does not go with the code that has this name now."""


class StoreError(QdecodeError):
    """The store of uploads cannot be read or written."""


class BusyError(QdecodeError):
    """There is no room for the request now, but there may be soon."""


class TokenError(QdecodeError):
    """The request has no token that the server knows."""


class ForbiddenError(QdecodeError):
    """The sender may not do this."""


def quoted(value: object, most: int = 40) -> str:
    """A user's value as it may stand in a message: escaped, and cut short if it is long."""
    text = repr(value[: most + 1] if isinstance(value, str | bytes) else value)
    return text if len(text) <= most else text[:most] + "..."
