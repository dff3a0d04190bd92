"""A list of strings inside a JSON or NumPy file: one row each, of bits or of Paulis."""

from qdecode.formats.content import Paulis, Source, Table
from qdecode.formats.readers.dense.rows import RowCollector
from qdecode.formats.readers.paulis import is_pauli_line, paulis_from_lines
from qdecode.formats.text.clean import Line, words


def read_strings(strings: list[str], source: Source) -> "Table | Paulis":
    lines = [Line(number, string.strip()) for number, string in enumerate(strings, 1)]
    if lines and is_pauli_line(lines[0].text):
        return paulis_from_lines(lines, source)
    rows = RowCollector(source)
    for line in lines:
        rows.require_room(line)
        rows.add(words(line.text), line.number)
    return rows.table()
