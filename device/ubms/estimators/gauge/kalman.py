"""The matrix steps of a Kalman filter, for every cell of the pack at once.

A vector is one array, states x cells. Only half of the symmetric covariance is kept, since it is most
of what the gauge holds for a large pack.
"""

from collections import namedtuple

from micropython import const
from ulab import numpy as np

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.numeric import Array, Slices

_HALF_WAY = const(3)  # through the rows, for which a large pack takes long to find room

# variance is the diagonal, and upper[k] what lies to the right of it in row k.
Covariance = namedtuple("Covariance", "variance upper")


def column(covariance: Covariance, k: int, factor: "Array") -> "Array":
    """Return the covariance of every state with state `k`, times a factor for each cell."""
    variance, upper = covariance
    above = [upper[j][k - j - 1 : k - j] for j in range(k)]
    values = np.concatenate(tuple(above + [variance[k : k + 1]] + upper[k : k + 1]))
    values *= factor
    return values


def faded(covariance: Covariance, kept: "Array", first: int) -> "Slices":
    """Return a new covariance, of each state times its row of `kept`, which is 1 before `first`."""
    upper = []
    for k, row in enumerate(covariance.upper):
        if k == _HALF_WAY:
            yield
        row = row * kept[k + 1 :]
        if k >= first:
            row *= kept[k]
        upper.append(row)
    variance = kept * kept
    variance *= covariance.variance
    return Covariance(variance, upper)


def couple(covariance: Covariance, gains: list) -> None:
    """Let state 0 gain a multiple of some others, given as (state, factor)."""
    shared: Array = None
    for k, factor in gains:
        part = column(covariance, k, factor)
        if shared is not None:
            part += shared
        shared = part
    own, others = covariance.variance[0], covariance.upper[0]
    others += shared[1:]
    own += shared[0] * 2.0
    for k, factor in gains:
        own += shared[k] * factor


def times(covariance: Covariance, vector: "Array", fine: bool = False) -> "Slices":
    """Return the product, in two slices or, if `fine`, in four."""
    product, scratch = covariance.variance * vector, np.zeros(vector.shape)
    for k, row in enumerate(covariance.upper):
        if k in ((2, 4, 6) if fine else (1,)):
            yield
        own, later, part = product[k], product[k + 1 :], scratch[k + 1 :]
        own += np.sum(_product(part, row, vector[k + 1 :]), axis=0)
        later += _product(part, row, vector[k])
    return product


def _product(scratch: "Array", a: "Array", b: "Array") -> "Array":
    """Return a * b in `scratch`. Finding room in the heap for a large array can cost more than this."""
    scratch -= scratch
    scratch += a
    scratch *= b
    return scratch


def shrunk(covariance: Covariance, vector: "Array") -> "Slices":
    """Return a new covariance, less the vector's product with itself."""
    negative, upper = -vector, []
    for k, row in enumerate(covariance.upper):
        if k == _HALF_WAY:
            yield
        change = negative[k + 1 :] * vector[k]
        change += row
        upper.append(change)
    negative *= vector
    negative += covariance.variance
    return Covariance(negative, upper)
