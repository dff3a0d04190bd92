"""Small codes to upload."""

from qdecode.formats.load import read_code
from qdecode.registry.contents import Upload

HAMMING = b"1 0 1 0 1 0 1\n0 1 1 0 0 1 1\n0 0 0 1 1 1 1\n"
FIVE_QUBITS = b"XZZXI\nIXZZX\nXIXZZ\nZXIXZ\n"


def chain(errors=3, flipping=0):
    """A repetition code as a model. The error numbered `flipping` flips the observable."""
    targets = [[f"D{at}" for at in (error - 1, error) if 0 <= at < errors - 1] for error in range(errors)]
    targets[flipping].append("L0")
    return "".join(f"error(0.1) {' '.join(line)}\n" for line in targets).encode()


def save(store, name, data):
    """Stores one file as the registry would, and returns its digest."""
    loaded = read_code({"file": data})
    store.save(name, Upload({"file": data}), loaded)
    store.sync()
    return loaded.code.digest


def stored(store):
    """The digest of each name, and what was reported."""
    warnings = []
    return {entry.name: entry.code.digest for entry in store.entries(warnings.append)}, warnings
