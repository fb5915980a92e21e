"""The operations on whole matrices."""

from ..tape import Operation
from .code import Code, Index, Slots, Table

DOUBTFUL = 1e-13  # LAPACK may round a pivot this small to zero and raise, so numpy is left to decide
_ROWS_AT_ONCE = 4


def _product(code: Code, rows: Index, inner: Index, columns: Index, a: Table, b: Table, result: Slots) -> None:
    a, b, result = a.matrix(inner), b.matrix(columns), result.part(0, columns)
    for i in code.range(rows):
        for j in code.range(columns):
            total = code.variable(a[i, 0] * b[0, j])
            for c in code.range(1, inner):
                total.value += a[i, c] * b[c, j]
            result[i, j] = total.value


def _large_product(code: Code, rows: Index, inner: Index, columns: Index, a: Table, b: Table, result: Slots) -> None:
    """The same sums, several rows and columns at a time."""
    a, result, packed = a.matrix(inner), result.part(0, columns), code.scratch(inner, columns)
    for i in code.range(inner * columns):
        packed[i] = b[i]
    for first in code.range(0, rows, _ROWS_AT_ONCE):
        block = [code.where(first + i < rows, first + i, first) for i in range(_ROWS_AT_ONCE)]
        for j in code.along(0, columns):
            totals = [code.variable(a[i, 0] * packed[0, j]) for i in block]
            for c in code.range(1, inner):
                entry = packed[c, j]
                for i, total in zip(block, totals, strict=True):
                    total.value += a[i, c] * entry
            for i, total in zip(block, totals, strict=True):
                result[i, j] = total.value


def _eliminate(code: Code, n: Index, width: Index, rows: Slots, sign: Slots) -> None:
    """Gauss's elimination with partial pivoting, in place. Each lane swaps its own rows."""
    sign[0] = 1.0
    for c in code.range(n):
        for i in code.range(c + 1, n):
            larger = abs(rows[i, c]) > abs(rows[c, c])
            for _ in code.if_any(larger):
                sign[0] = code.where(larger, -sign[0], sign[0])
                for j in code.along(c, width):
                    upper, lower = rows[c, j], rows[i, j]
                    rows[c, j], rows[i, j] = code.where(larger, lower, upper), code.where(larger, upper, lower)
        for i in code.range(c + 1, n):
            factor = code.where(rows[c, c].equals(0), 0.0, rows[i, c] / rows[c, c])
            for j in code.along(c + 1, width):
                rows[i, j] -= factor * rows[c, j]


def _fail_if_singular(code: Code, n: Index, a: Table, rows: Slots) -> None:
    for c in code.range(n):
        size = code.variable(abs(a[c]))
        for i in code.range(1, n):
            size.value += abs(a[i * n + c])
        code.fail(~(abs(rows[c, c]) > DOUBTFUL * size.value))


def _solve(code: Code, n: Index, columns: Index, a: Table, b: Table, result: Slots) -> None:
    rows, x = code.scratch(n, n + columns), result.part(0, columns)
    for i in code.range(n):
        for j in code.range(n):
            rows[i, j] = a[i * n + j]
        for j in code.range(columns):
            rows[i, n + j] = b[i * columns + j]
    _eliminate(code, n, n + columns, rows, code.scratch(1))
    _fail_if_singular(code, n, a, rows)
    for back in code.range(n):
        i = n - 1 - back
        for j in code.along(0, columns):
            rest = code.variable(rows[i, n + j])
            for c in code.range(i + 1, n):
                rest.value -= rows[i, c] * x[c, j]
            x[i, j] = rest.value / rows[i, i]


def _pivots(code: Code, n: Index, a: Table, result: Slots) -> None:
    """Numbers whose product is the determinant: the pivots, and then a sign."""
    rows = code.scratch(n, n)
    for i in code.range(n * n):
        rows[i] = a[i]
    _eliminate(code, n, n, rows, result.part(n))
    _fail_if_singular(code, n, a, rows)
    for i in code.range(n):
        result[i] = rows[i, i]


def _cholesky(code: Code, n: Index, a: Table, result: Slots) -> None:
    """The transpose of the factor, from the lower triangle."""
    a, upper = a.matrix(n), result.part(0, n)
    for i in code.range(n):
        for j in code.range(i):
            upper[i, j] = 0.0
        for j in code.range(i, n):
            upper[i, j] = a[j, i]
        for j in code.along(i, n):
            rest = code.variable(upper[i, j])
            for c in code.range(i):
                rest.value -= upper[c, i] * upper[c, j]
            upper[i, j] = rest.value
        code.fail(~(upper[i, i] > DOUBTFUL * abs(a[i, i])))
        root = code.intrinsic("sqrt", upper[i, i])
        upper[i, i] = root
        for j in code.along(i + 1, n):
            upper[i, j] /= root


PRODUCT = Operation("product", _product)
LARGE_PRODUCT = Operation("large product", _large_product, unrolls=False)
SOLVE = Operation("solve", _solve)
PIVOTS = Operation("pivots", _pivots)
CHOLESKY = Operation("cholesky", _cholesky)
