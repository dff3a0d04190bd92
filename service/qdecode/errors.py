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
    """The server wants a token, or another one."""


class ForbiddenError(QdecodeError):
    """The sender is not allowed to do this."""


class ServerError(QdecodeError):
    """The server failed, or what answered is not a qdecode server."""


class UnreachableError(ServerError, ConnectionError):
    """There is no connection to the server, or it broke."""


class TimedOutError(ServerError, TimeoutError):
    """The server did not answer in time."""


class MissingExtraError(QdecodeError, ImportError):
    """An optional dependency is not installed."""


def quoted(value: object, most: int = 40) -> str:
    """A user's value as it may stand in a message: escaped, and cut short if it is long."""
    text = repr(value[: most + 1] if isinstance(value, str | bytes) else value)
    return text if len(text) <= most else text[:most] + "..."


def printable(text: str) -> str:
    """Text from elsewhere with its control characters escaped, so that a terminal shows them and does not obey them."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)
