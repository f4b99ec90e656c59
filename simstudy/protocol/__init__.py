"""What a field, a source of data and a method must offer. It knows data, truths and answers."""

from simstudy.protocol.calls import Code, Compiled, Outcome, Procedure, Question, file_digest
from simstudy.protocol.data import Array, Block, Population, Redraw
from simstudy.protocol.intervals import holds, sides

__all__ = [
    "Array",
    "Block",
    "Code",
    "Compiled",
    "Outcome",
    "Population",
    "Procedure",
    "Question",
    "Redraw",
    "file_digest",
    "holds",
    "sides",
]
