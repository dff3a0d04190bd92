"""Random codes, and writers for every format, which share no code with the readers."""

import io
import json

import numpy as np
import scipy.io
from scipy import sparse


def random_matrix(chance):
    rows = int(chance.integers(1, 9))
    return (chance.random((rows, rows + chance.integers(3, 9))) < chance.uniform(0.1, 0.7)).astype(int)


def random_css(chance):
    a, b = (sum(np.roll(np.eye(7, dtype=int), k, 1) for k in chance.choice(7, 3, replace=False)) for _ in "ab")
    order = chance.permutation(14)
    return np.hstack([a, b])[:, order], np.hstack([b.T, a.T])[: chance.integers(3, 8), order]


def random_stabilizers(chance, n, rows):
    """Zs on the first qubits, scrambled by Clifford gates."""
    x, z = np.zeros((rows, n), int), np.eye(rows, n, dtype=int)
    for _ in range(10 * n):
        a, b = chance.integers(n, size=2)
        x[:, a], z[:, a] = z[:, a].copy(), x[:, a] ^ z[:, a] * chance.integers(2)
        if a != b:
            x[:, b] ^= x[:, a]
            z[:, a] ^= z[:, b]
    return x, z


def assert_is_model(code, dem):
    errors = [instruction for instruction in dem.flattened() if instruction.type == "error"]
    h = np.zeros((dem.num_detectors, len(errors)), np.uint8)
    observables = np.zeros((dem.num_observables, len(errors)), np.uint8)
    for column, error in enumerate(errors):
        for target in error.targets_copy():
            if not target.is_separator():
                (h if target.is_relative_detector_id() else observables)[target.val, column] ^= 1
    assert code.kind == "dem"
    assert np.array_equal(code.matrices["h"].toarray(), h)
    assert np.array_equal(code.matrices["observables"].toarray(), observables)
    assert code.priors.tolist() == [error.args_copy()[0] for error in errors]


def saved(write, *values, **named):
    stream = io.BytesIO()
    write(stream, *values, **named)
    return stream.getvalue()


def joined(rows, separator=" "):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def alist(h, *, rows_first=False, padded=False, base=1, field=None):
    sides = (h, h.T) if rows_first else (h.T, h)
    weights = [np.count_nonzero(side, axis=1) for side in sides]
    lines = [[len(side) for side in sides] + [field] * bool(field), [max(w) for w in weights], *weights]
    for side, widest in zip(sides, lines[1], strict=True):
        for row in side:
            entries = [f"{at + base} {row[at]}" if field else at + base for at in np.flatnonzero(row)]
            lines.append(entries + ["0 0" if field else base - 1] * (widest - len(entries)) * padded)
    return joined(lines)


def supports(h, base=0):
    return [(np.flatnonzero(row) + base).tolist() for row in h]


def csr_fields(h):
    matrix = sparse.csr_array(h)
    return {"indices": matrix.indices.tolist(), "indptr": matrix.indptr.tolist(), "shape": h.shape}


def pauli_strings(x, z):
    return ["".join("IXZY"[value] for value in row) for row in x + 2 * z]


def matlab_display(h):
    starts = range(0, h.shape[1], 3)
    blocks = (f"  Columns {at + 1} through {at + 3}\n\n{joined(h[:, at : at + 3], '     ')}\n" for at in starts)
    return "H =\n\n" + "".join(blocks)


def pandas_csv(h):
    return joined([["", *range(h.shape[1])], *([at, *row] for at, row in enumerate(h))], ",")


TEXT_WRITERS = {
    "alist": alist,
    "alist padded": lambda h: alist(h, padded=True),
    "alist rows first": lambda h: alist(h, rows_first=True),
    "alist from 0": lambda h: alist(h, base=0),
    "alist from 0, padded": lambda h: alist(h, base=0, padded=True),
    "alist over GF(2)": lambda h: alist(h, field=2, padded=True),
    "mtx": lambda h: saved(scipy.io.mmwrite, sparse.coo_array(h)).decode(),
    "mtx pattern": lambda h: saved(scipy.io.mmwrite, sparse.coo_array(h), field="pattern").decode(),
    "mtx array": lambda h: saved(scipy.io.mmwrite, h.astype(float)).decode(),
    "spaces": joined,
    "commas": lambda h: joined(h, ", "),
    "semicolons": lambda h: joined(h, ";"),
    "tabs": lambda h: joined(h, "\t"),
    "no separator": lambda h: joined(h, ""),
    "shape first": lambda h: joined([h.shape, *h]),
    "savetxt": lambda h: saved(np.savetxt, h, header="H").decode(),
    "pandas": pandas_csv,
    "pandas without index": lambda h: joined([range(h.shape[1]), *h], ","),
    "numpy str": lambda h: np.array2string(h.astype(float), max_line_width=20),
    "numpy repr": lambda h: "H = " + repr(h.astype(np.uint8)),
    "numpy bool": lambda h: repr(h.astype(bool)),
    "numpy scalars": lambda h: str([list(row) for row in h]),
    "julia literal": lambda h: "Bool[" + joined(h).strip().replace("\n", "; ") + "]",
    "julia display": lambda h: "{}×{} Matrix{{Int64}}:\n".format(*h.shape) + joined(h, "  "),
    "matlab literal": lambda h: "H = [\n" + joined(h, ", ").replace("\n", ";\n") + "];",
    "matlab display": matlab_display,
    "mathematica": lambda h: str(h.tolist()).replace("[", "{").replace("]", "}"),
    "json": lambda h: json.dumps(h.tolist(), indent=1),
    "json named": lambda h: json.dumps({"name": "x", "H": h.tolist()}),
    "json strings": lambda h: json.dumps({"pcm": joined(h, "").split()}, indent=1),
    "json supports": lambda h: json.dumps({"n": h.shape[1], "checks": supports(h)}, indent=1),
    "json shaped": lambda h: json.dumps({"shape": h.shape, "rows": supports(h)}),
    "json csr": lambda h: json.dumps(csr_fields(h)),
}
MATRIX_WRITERS = {name: lambda h, write=write: write(h).encode() for name, write in TEXT_WRITERS.items()} | {
    "npy": lambda h: saved(np.save, h),
    "npy fortran": lambda h: saved(np.save, np.asfortranarray(h, ">f2")),
    "npy strings": lambda h: saved(np.save, joined(h, "").split()),
    "npz": lambda h: saved(np.savez_compressed, h.astype(bool)),
    **{
        f"npz {layout}": lambda h, layout=layout: saved(sparse.save_npz, sparse.coo_array(h).asformat(layout))
        for layout in ("csr", "csc", "coo", "bsr", "dia")
    },
}
CSS_WRITERS = {
    "npz named": lambda hx, hz: saved(np.savez, d=3, H_Z=hz, note={"a": 1}, H_X=hx),
    "npz prefixed": lambda hx, hz: saved(np.savez, bb_hz=hz, bb_hx=hx, weights=[1, 2]),
    "npz unnamed": lambda hx, hz: saved(np.savez, hx, hz),
    "npz sparse": lambda hx, hz: saved(
        np.savez,
        **{f"{name}_{key}": value for name, h in (("Hz", hz), ("Hx", hx)) for key, value in csr_fields(h).items()},
    ),
    "json": lambda hx, hz: json.dumps({"z_stabilizer_matrix": hz.tolist(), "xChecks": hx.tolist()}).encode(),
    "json nested": lambda hx, hz: json.dumps({"checks": {"X": supports(hx), "Z": supports(hz)}}).encode(),
    "json from 1": lambda hx, hz: json.dumps({"n": 14, "hx": supports(hx, 1), "hz": supports(hz, 1)}).encode(),
    "python dict": lambda hx, hz: str({"hx": hx.tolist(), "hz": csr_fields(hz), "css": True}).encode(),
    "assignments": lambda hx, hz: f"Hz = np.{hz!r}\n\nHx = {hx.tolist()}\n".encode(),
    "headings": lambda hx, hz: f"A code\nHx:\n{joined(hx)}Hz:\n{joined(hz)}".encode(),
    "octave": lambda hx, hz: f"# name: Hx\n# type: matrix\n{joined(hx)}# name: Hz\n{joined(hz)}".encode(),
}
STABILIZER_WRITERS = {
    "paulis": lambda x, z: "\n".join(pauli_strings(x, z)).encode(),
    "stim": lambda x, z: "".join(f"+{s}\n" for s in pauli_strings(x, z)).replace("I", "_").encode(),
    "spaced": lambda x, z: joined([f"g{at}:", *s] for at, s in enumerate(pauli_strings(x, z))).encode(),
    "csv": lambda x, z: joined([["name", "pauli"], *enumerate(pauli_strings(x, z))], ",").encode(),
    "list": lambda x, z: f"stabilizers = {pauli_strings(x, z)}".encode(),
    "indexed": lambda x, z: joined(([f"{p}{at}" for at, p in enumerate(s)] for s in pauli_strings(x, z)), "*").encode(),
    "json": lambda x, z: json.dumps({"stabilizers": pauli_strings(x, z), "authors": ["A. B."]}).encode(),
    "json list": lambda x, z: json.dumps(pauli_strings(x, z), indent=1).encode(),
    "npy": lambda x, z: saved(np.save, pauli_strings(x, z)),
    "npz": lambda x, z: saved(np.savez, stabilizers=np.hstack([x, z])),
    "alist": lambda x, z: alist(x + 2 * z, field=4, padded=True).encode(),
    "mtx": lambda x, z: saved(scipy.io.mmwrite, sparse.coo_array(x + 1j * z)),
}
