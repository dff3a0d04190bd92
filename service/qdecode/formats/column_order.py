"""Puts labelled columns where their labels say, as after a spreadsheet was sorted."""

from collections.abc import Mapping

import numpy as np

from qdecode.errors import InputError
from qdecode.formats.content import Paulis, Source, Table

Parts = Mapping[str, "Table | Paulis"]


def in_label_order(parts: Parts, source: Source) -> Parts:
    """A matrix moves only if every other part has labels too, since one without is in the order of the file."""
    known = {("h" if name == "file" else name): numbers for name, numbers in source.column_numbers.items()}
    tables = {name: _as_row(part, name) for name, part in parts.items() if not isinstance(part, Paulis)}
    numbers = {name: known[name] for name, table in tables.items() if len(known.get(name, ())) == table.shape[1]}
    if all(own == sorted(own) for own in numbers.values()):
        return parts
    main = next((name for name in ("h", "hx", "stabilizers") if name in tables), "")
    is_labelled = all(name in numbers or (name == "priors" and table.shape[1] == 1) for name, table in tables.items())
    if is_labelled and len(tables) == len(parts) and all(map(_is_whole_run, numbers.values())):
        source.note("columns were put in the order of their labels")
        return {
            name: table[:, np.argsort(numbers[name])] if name in numbers else table for name, table in tables.items()
        }
    if any(own != sorted(own) for name, own in numbers.items() if name != "priors"):
        source.warn("the header's numbers are out of order; columns were kept in the order of the file")
    own, of_main = numbers.get("priors"), numbers.get(main)
    if own is None or own == (of_main or sorted(own)):
        return parts
    if len(set(own)) < len(own) or not (_is_whole_run(own) or sorted(own) == sorted(of_main or ())):
        raise InputError(
            f"the labels of priors are out of order, and do not number the {len(own)} columns from 0 or 1, each once; "
            "put its rows in the order of the columns, and take the labels off"
        )
    source.note("the priors were put in the order of their labels")
    ranks = np.argsort(np.argsort(of_main, kind="stable")) if of_main and len(of_main) == len(own) else slice(None)
    return {**parts, "priors": tables["priors"][:, np.argsort(own)[ranks]]}


def _as_row(table: Table, name: str) -> Table:
    return table.T.tocsr() if name == "priors" and table.shape[1] == 1 else table


def _is_whole_run(numbers: list[int]) -> bool:
    return min(numbers) <= 1 and sorted(numbers) == list(range(min(numbers), min(numbers) + len(numbers)))
