"""What a field, a source of data and a method must offer. It knows data, truths and answers."""

from simstudy.protocol.calls import Code, Compiled, Outcome, Procedure, Question, file_digest
from simstudy.protocol.data import Array, Block, Dataset, Population, Provenance, Redraw, Source
from simstudy.protocol.intervals import holds, sides

__all__ = [
    "Array",
    "Block",
    "Code",
    "Compiled",
    "Dataset",
    "Outcome",
    "Population",
    "Procedure",
    "Provenance",
    "Question",
    "Redraw",
    "Source",
    "file_digest",
    "holds",
    "sides",
]
