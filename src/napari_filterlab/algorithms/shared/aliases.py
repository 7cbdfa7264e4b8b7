"""Names for values that have one type for a method's caller and another in its body.

A declaration serves both, so to mypy and in the public stub these stay `Any`.
"""

from typing import Any, TypeAlias

#: A second image or one of several results: an array for the caller, a `Field` in the body.
FieldOrArray: TypeAlias = Any
#: Lists, an array or a preset's name for the caller; tuples of tuples in the body.
RowsLike: TypeAlias = Any
#: A list or an array for the caller, and a tuple in the body.
NumbersLike: TypeAlias = Any
