"""Snippets that run on the shim, the fallback and real ulab. The value of the last statement is compared."""

SETUP = """
a = np.array([0.5, -1.25, 3.0, 2.0])
b = np.array([2.0, 0.3, 3.0, 7.0])
one = np.array([1.5])
m = np.array([[1.0, -2.0, 3.5, 0.1], [4.0, 5.5, -6.0, 0.2], [0.7, 8.0, 9.0, -0.3]])
column = np.array([[1.0], [2.0], [4.0]])
odd = np.array([1.0, np.nan, np.inf, -2.0])
raw = np.array([1, 40000, 65535, 0], dtype=np.uint16)
mask = a > 0.6
"""

_PAIRS = ["b a", "b one", "b 2.5", "b 3", "b 70000", "m b", "m column", "m[1] m[2]", "m[:,1] m[:,3]", "b odd"]
_PAIRS += ["m.T b[1:]", "b[::-1] a", "b [1,2,3,4]", "b mask", "b True"]
_SWAPPED = ["2.5 b", "3 b", "one b", "b m", "column b", "raw 0.5", "0.5 raw", "1.0 mask", "mask b", "raw b"]

_ARITHMETIC = [
    *(op.join(pair.split()) for op in ("+", "-", "*", "/") for pair in _PAIRS + _SWAPPED),
    *(f"x={pair.split()[0]}; x{op}={pair.split()[1]}; [x, m, b]" for op in "+-*/" for pair in _PAIRS),
    *(f"x={pair.split()[0]}; y=x*1.0; y{op}={pair.split()[1]}; y" for op in "*/" for pair in _PAIRS),
    *(op.join(pair.split()) for op in ("<", "<=", ">", ">=", "==", "!=") for pair in [*_PAIRS, "raw 1"]),
    "[b**2, b**a, 2.0**a, a**0.5]",
    "b**=0.5; b",
    "a*=a; a",
    "m[0]+=m[1]; m",
    "m[1:]*=column[1:]; m",
    "m[:,::2]-=m[:,1::2]; m",
    "[a/0.0, (a-a)/0.0, b*1e30*1e30*np.inf]",
    "[-a, -m.T, abs(a), abs(m[:,1])]",
    "[mask & (b > 2.5), mask | (b < 1.0)]",
    "[~mask, mask ^ (b > 1.0)]",
    "mask * (b > 2.5)",
    "[~raw, raw & raw[::-1], raw | raw[::-1], raw ^ raw[::-1]]",
    "one[1:]-one[:-1]",
]

_INDEXING = [
    "[a[0], a[-1], a[1:3], a[::2], a[::-1], a[2:99], a[mask], raw[1], mask[2], raw[mask], len(a[a > 9.0])]",
    "[m[1], m[-1], m[1, 2], m[:, 1], m[1:], m[1:, ::2], m[2, 1:], m[1][2], m[:, 1:2], m[:1]]",
    "a[mask & (b > 2.5)]",
    "a[4]",
    "a[1]=7; a[2:]=0.25; a",
    "a[:]=b; a[:2]=[8, 9]; a",
    "a[1:]=a[:-1]; a",
    "a[mask]=0.0; b[mask]=b[mask]*2.0; [a, b]",
    "m[0]=b; m[1, 1]=0.5; m[:, 2]=m[:, 0]; m",
    "m[1:]=b; m",
    "m[:]=column; m",
    "raw[0]=7; mask[0]=True; [raw, mask]",
    "view=m[1]; view[0]=9.0; copy=m.copy(); copy[0]=0.0; m",
    "a[:]=b[:3]; a",
    "a+b[:3]",
    "one+=a; one",
]

_METHODS = [
    "[len(m), m.shape, m.size, raw.itemsize, a.shape, list(a), list(m), list(mask)]",
    "[m.tolist(), raw.tolist()]",
    "[a.dtype == np.float, raw.dtype == np.uint16, isinstance(mask, np.ndarray)]",
    "mask.dtype",
    "m.transpose()",
    "[m.T, a.T, m.T.copy(), m.flatten(), m.T.flatten()]",
    "[m.reshape((4, 3)), m.reshape(12), a.reshape((4, 1)), m.reshape((-1, 6)), m[:, 1].reshape((1, 3))]",
    "view=m.reshape((12,)); view[5]=0.0; m",
    "m.reshape((5, 2))",
    "data=raw.tobytes(); raw[0]=2; list(data)",
    "np.frombuffer(bytes(m.tobytes()))",
    "m[:, 1].tobytes()",
]

_CREATION = [
    "[np.e, np.pi, np.array([1, 2]), np.array(range(3)), np.array((a, b)), np.array(raw), np.array(mask)]",
    "np.array([-3, 5], dtype=np.int8)",
    "[np.array(b'ab', dtype=np.uint8), np.array([1, 0], dtype=np.bool)]",
    "[np.zeros(2), np.zeros((2, 1)), np.ones((1, 3)), np.full(2, 0.1), np.eye(2)]",
    "np.zeros(2, dtype=np.int16)",
    "[np.arange(3), np.arange(1, 8, 3), np.arange(3, dtype=np.float)]",
    "np.linspace(0.0, 1.0, 21)",
    "[np.concatenate((a, one)), np.concatenate((m, m[:1])), np.concatenate((m, column), axis=1)]",
    "np.concatenate((m, a))",
    "data=bytearray(range(8)); x=np.frombuffer(data, dtype=np.uint16, offset=2, count=2); data[2]=9; x",
    "np.frombuffer(bytes(range(16)), dtype=np.uint16).reshape((2, 4))[:, :3]*0.0001",
]

_ELEMENTWISE = ("ceil", "cos", "exp", "expm1", "floor", "log", "log10", "sin", "sqrt", "tan", "tanh")
_EXTREMES = ("min", "max", "argmin", "argmax")
_CHOICES = ["a, b", "a, 1.0", "1.0, a", "a, 0", "m, b", "m, column", "raw, 2.5"]
_CHOICES += ["odd, b", "b, odd", "odd, 0.0", "0.0, odd", "a, np.nan", "np.nan, a"]

_FUNCTIONS = [
    *(f"[np.{name}(x) for x in (a, m.T, odd, 0.7, mask)]" for name in _ELEMENTWISE),
    "np.sqrt(b, out=b); np.exp(a, out=m[1]); [b, m]",
    *(f"np.{name}({operands})" for name in ("minimum", "maximum") for operands in _CHOICES),
    "[np.clip(a, 0.0, 2.5), np.clip(odd, 0.0, 1.0), np.clip(m, -b, b), np.clip(a, 0, 1)]",
    "np.clip(a, 2.0, 1.0)",
    "[np.clip(x, 0.0, 1.0) for x in (-1.0, 0.5, 2.0, np.nan)]",
    "[np.isfinite(odd), np.isfinite(m), np.isfinite(1.0), np.isfinite(np.nan)]",
    "[np.interp(x, np.array([0.0, 1.0, 2.5]), b[:3]) for x in (a, 0.25, odd, m[:, 0])]",
    "np.interp(a, one, one)",
    "[np.dot(a, b), np.dot(m, b), np.dot(m[:, 0], m), np.dot(m, m.T), np.dot(m[:1], b), np.dot(mask, mask)]",
    "[np.dot(column, m[:1]), np.dot(m.T, column), np.dot(m[:, 0], column)]",
    "np.dot(m, m)",
    "[np.linalg.inv(x) for x in (m[:, :3], m[:, 1:].T, column[:1], np.eye(2)[::-1])]",
    "np.linalg.inv(np.eye(2) * 1e-17)",
    *(f"[np.{name}(x) for x in (a, m, one, raw, odd, odd[1:], m.T)]" for name in ("sum", "mean", *_EXTREMES)),
    *(f"[np.{name}(m, axis=axis) for axis in (0, 1, -1)]" for name in ("sum", "mean", *_EXTREMES)),
    "[np.sum(column, axis=0), np.sum(column, axis=1), np.sum(mask), np.max(column, axis=1)]",
    "np.max(a[:0])",
    "[[np.any(x), np.all(x)] for x in (mask, a, a*0.0, b > 0.0, m > 8.5, m > -9.0, odd)]",
    "[np.sort(a), np.median(a), np.median(a[:3]), a]",
    "[np.argsort(a, axis=0), a]",
]

# The fallback stores an array of more than 32 elements in another way, and has its own ways with bad values.
_WIDE = "w=np.linspace(-1.0, 2.9, 40).reshape((5, 8)); "
_FALLBACK = [
    _WIDE + "[w*w, w+w[0], w-w[:, :1], 2.0/(w+2.0), w.T, w[1:3], w[3, 2], w > 0.55, np.sum(w, axis=0)]",
    _WIDE + "w[1]=w[2]; w[:, 0]=7.0; w[3:]+=1.0; row=w[2]; row-=w[0]; w[0, 1]=3; w[4]*=2.0; w",
    _WIDE + "flat=w.reshape((40,)); flat[flat < -0.05]=0.0; flat+=flat; np.sqrt(w)",
    _WIDE + "[np.dot(w, w.T), np.concatenate((w[0], a)), np.concatenate((w, w)), w.flatten(), w.tolist()]",
    _WIDE + "x=w.flatten(); [np.interp(x*1.5, x, x*x), np.interp(b[::-1], x, x*x), np.argmin(x*x)]",
    "[np.exp(b*1e4), np.expm1(b*1e4), np.expm1(a*1e-9)*1e9, np.log(a*0.0)]",
    "[(a*0.0)**-1.0, a**3, odd**2]",
    "m[3]",
    "[1.0/(a*0.0), a/(b*-0.0), odd/0.0, 0.0/odd, np.floor(-odd)]",
    "x=np.array(b*2.0-0.6*(b < 1.0)*1.0, dtype=np.float); x[1:]=raw[1:]; [x, raw.reshape((2, 2))[:, 1]]",
]

CASES = _ARITHMETIC + _INDEXING + _METHODS + _CREATION + _FUNCTIONS + _FALLBACK

# Runs on both sides. Floats travel as text, since JSON has no NaN.
RUNNER = """
def describe(value):
    if isinstance(value, np.ndarray):
        kind = "float" if value.dtype == np.float else chr(value.dtype).replace("?", "B")
        return {"type": kind, "shape": list(value.shape), "values": describe(value.tolist())}
    if isinstance(value, (list, tuple)):
        return [describe(item) for item in value]
    return [type(value).__name__, "%.17g" % value]

def outcome(setup, case):
    scope = {"np": np}
    exec(setup, scope)
    statements, _, last = case.rpartition("; ")
    try:
        exec(statements, scope)
        return describe(eval(last, scope))
    except (IndexError, ValueError):
        return "refused"
"""
