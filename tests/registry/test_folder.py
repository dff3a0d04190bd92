import gzip
import os

from qdecode.formats.load import load_code
from qdecode.model.limits import Limits
from qdecode.registry.folder import folder_entries
from qdecode.registry.reader import Reader
from tests.uploads import FIVE_QUBITS, HAMMING, chain

FILES = {
    "7.4.3.txt": HAMMING,
    "chain_p0.1.dem.gz": gzip.compress(chain()),
    "chain_p0.1.b8": b"\x00\x01",
    "five": FIVE_QUBITS,
    "pair_hx.txt": HAMMING,
    "pair_hz.csv": HAMMING,
    "Hx_prefixed.txt": HAMMING,
    "Hz_prefixed.txt": HAMMING,
    "lonely_hx.txt": HAMMING,
    "weighted.h.txt": HAMMING,
    "weighted.priors.txt": b"0.2",
    "parts.v2/H_X.txt": HAMMING,
    "parts.v2/hz.txt": HAMMING,
    "parts.v2/README.md": b"Ours.",
    "half/hx.txt": HAMMING,
    "twins.dem": chain(3),
    "twins.txt": chain(4),
    "prose.txt": b"nothing to see",
    "what?.txt": HAMMING,
    ".hidden": b"",
}


def test_files_pairs_and_folders_are_codes_and_the_rest_is_reported(tmp_path):
    for name, data in FILES.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(data)
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "dangling").symlink_to("nowhere")
    reader, warnings = Reader(Limits(), 60), []
    found = {entry.name: entry.code.digest for entry in folder_entries(tmp_path, reader, warnings.append)}
    reader.close()
    assert found == {
        **dict.fromkeys(["7.4.3", "lonely_hx"], load_code(HAMMING).digest),
        **dict.fromkeys(["pair", "prefixed", "parts.v2"], load_code(hx=HAMMING, hz=HAMMING).digest),
        "chain_p0.1": load_code(chain()).digest,
        "five": load_code(FIVE_QUBITS).digest,
        "weighted": load_code(h=HAMMING, priors=b"0.2").digest,
    }
    skipped = ["chain_p0.1.b8", "dangling", "half", "pipe", "prose.txt", "twins.dem", "what?.txt"]
    assert all(name in warning for name, warning in zip(skipped, warnings, strict=True))
