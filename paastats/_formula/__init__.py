"""From formulas and a frame to design matrices."""

from paastats._formula.encoded import Design, Encoded
from paastats._formula.encoder import Encoder
from paastats._formula.errors import FormulaError
from paastats._formula.names import caller_names
from paastats._formula.safety import plain_names, require_safe
from paastats._formula.scanner import quote
from paastats._formula.specification import Term, terms
from paastats._frames.tables import as_frame, find_column

__all__ = [
    "Design",
    "Encoded",
    "Encoder",
    "FormulaError",
    "Term",
    "as_frame",
    "caller_names",
    "find_column",
    "plain_names",
    "quote",
    "require_safe",
    "terms",
]
