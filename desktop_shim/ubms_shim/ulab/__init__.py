"""The part of ulab 6.5 that is safe on every board, on numpy.

What is offered behaves as on a board, in single precision, and what ulab lacks is missing. Within
`checking()`, as in the tests, what ulab gets silently wrong raises an error too.
"""

from ubms_shim.ulab import numpy
from ubms_shim.ulab.values import checking

__all__ = ["checking", "numpy"]
__version__ = "6.5.3-2D"
