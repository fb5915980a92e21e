"""What is recorded gives numpy's answers."""

import math
import re
from collections.abc import Iterable

import numpy as np
import pytest
import scipy.linalg
import scipy.special
from numpy.testing import assert_array_equal
from stepping import agree, noise, plainly, stepped

from estiflow.framework.tracing.native.transfers import READ_STATE
from estiflow.framework.tracing.tape import Tape
from estiflow.framework.tracing.traced import Traced, write

TABLE = np.arange(12.0).reshape(4, 3)
NAMES = {"np": np, "math": math, "scipy": scipy, "TABLE": TABLE, "Iterable": Iterable}

EXPRESSIONS = """
A @ B, x @ A, A @ x, x @ x, A.T.dot(B), np.dot(2, x), np.linalg.multi_dot([A, A, B]), np.linalg.matrix_power(A, 3)
np.stack([A, A.T]) @ B, x @ np.stack([A, A]), np.outer(x, B[0]), np.kron(A, B), np.cross(x, A[0]), np.vdot(A, A)
np.einsum("ij,jk->ki", A, B), np.einsum("i,ij,j", x, A, x)
np.einsum("ii,i->i", A, x), np.einsum("a,ai,aj->ij", x, B, B)
np.linalg.solve(A, x), np.linalg.solve(A, B), np.linalg.inv(np.stack([A, A.T])), np.linalg.det(A), *np.linalg.slogdet(A)
np.linalg.cholesky(A @ A.T + np.triu(A, 1)), np.linalg.cholesky(A @ A.T + np.tril(A, -1), upper=True)
np.linalg.norm(x), np.linalg.norm(B), np.linalg.norm(B, axis=0), np.linalg.norm(x, 1), np.linalg.norm(x, np.inf)
np.linalg.norm(A, 2), *np.linalg.eigh(A + A.T), np.linalg.pinv(B), *np.linalg.qr(A), np.linalg.matrix_rank(B)
scipy.linalg.expm(A), scipy.special.erf(x), scipy.special.logsumexp(x), scipy.linalg.block_diag(A, B)
scipy.linalg.cho_solve(scipy.linalg.cho_factor(A @ A.T), x), np.interp(x, [-1, 1], [0, 5]), np.percentile(x, 30)
A.sum(), B.sum(0), B.mean(1, keepdims=True), x.prod(), B.max(), B.min(axis=-1), A.var(ddof=1), A.std(0), A.trace()
(A > 0).sum(), (A > 0).any(0), np.all(B > -1, axis=1), np.count_nonzero(x > 0), np.average(B, 0, weights=x * x)
B.cumsum(), B.cumsum(0), np.cumprod(A, 1), B.argmax(), B.argmin(0), np.diff(B, axis=0), np.median(A), np.median(B)
np.argsort(x), np.argsort(B, 0), np.sort(A), np.argsort(np.round(A).ravel()), np.argsort(np.round(A), kind="stable")
np.sort(np.log(x)), np.argmax(np.log(x)), np.log(x).max(), np.nansum(np.log(x))
np.nan_to_num(np.log(x)), np.fmax(np.log(x), 0)
np.sin(x), np.exp(x), np.log(x), np.sqrt(x), np.arctan2(x, A), np.tanh(x), np.sign(x), np.hypot(x, 2), np.degrees(x)
x**2, abs(x) ** 0.5, x**3, 2**x, x // 0.3, x % 0.3, x % -0.3, -x, np.clip(x, -0.5, 0.5), x.clip(0), np.round(x, 2)
np.floor(x), np.ceil(x), x.astype(int), x.astype(bool), np.where(x > 0, x, 1)
np.isclose(x, x + 1e-5), np.heaviside(x, 1)
(x > 0) & (x < 1), ~(x > 0), (x > 0) + (x > 1), (x > 0) * 3, (x > 0) ^ True
np.logical_or(x, 0), np.isfinite(1 / (x > 0))
k + 1, k // 3, -k % 3, k / 2, k**2, k * x, k == 3, ~(k > 2), divmod(k, 3)[1], k & 1, np.float64(k), [0, 1, 2][k % 3]
float(x[0]), int(3 * x[0]), round(3 * x[0]), round(x[0], 1), bool(x[0] > 0)
x[0].item(), x.tolist(), max(x), min(0.0, x[0])
math.exp(x[0]), math.atan2(x[0], k), math.floor(x[0]), math.isnan(x[0]), math.erf(x[0]), math.log(k + 1, 3), math.pi
A[0], A[:, 1], A[1, 2], A[::-1, None], A[..., 0], A[[0, 2]], A[[0, 1], [2, 0]], A[np.ix_([0, 2], [1])], A[-1][1:]
x[x > 0].sum(), A[x > 0].sum(0), A[:, x > 0].sum(1), A[np.ix_(x > 0, x > 0)].sum()
B[B > 0].sum(), np.flatnonzero(x > 0).sum()
A.compress(x > 0, 1).sum(1), A[x > 0][:, x > 0].trace(), len(np.where(x > 0)[0])
np.take(A, x.argmax(), 1), A[..., x > 0].sum()
TABLE[k % 4], TABLE[k % 4, x.argmax()], TABLE[-1 - k % 4, ::2], A[:, np.argsort(x)]
A[np.argsort(x), :2], (A + 1)[x.argmax()]
np.stack([A, A.T])[[0, 1, 0], :, np.argsort(x)]
np.take_along_axis(A, np.argsort(A, 0), 0), A[np.argsort(x)[:, None], np.argsort(-x)]
np.concatenate([x, [1, 2]]), np.vstack([A, x]), np.hstack([A, B]), np.block([[A, B], [B.T, np.eye(2)]]), np.append(x, k)
np.diag(x), np.diag(A), np.triu(A), np.tile(x, 2), np.roll(x, 1), np.delete(A, 1, 0)
B.reshape(2, -1), B.T.ravel(), A.mT
np.array([[x[0], 1], [k, 2]]), np.full(2, x[0]), np.zeros_like(B), np.r_[x, 1]
np.c_[A, x], np.eye(k % 1 + 2), *np.split(x, [1])
isinstance(x, np.ndarray), isinstance(k, int | str), type(x[0]) is np.float64
type(k) is int, x.dtype == float, np.isscalar(x[0])
isinstance(k, Iterable), isinstance(x, Iterable), hasattr(k, "__len__")
hasattr(x[0], "shape"), hasattr(float(x[0]), "shape")
""".strip().splitlines()


def function_of(source):
    names = dict(NAMES)
    exec(f"def f(self, A, B, x, k):\n{source}", names)
    return names["f"]


def inputs(runs=3, samples=8):
    ticks = np.tile(np.arange(samples), (runs, 1))
    return *(
        noise(*shape, seed=seed, runs=runs, samples=samples) for seed, shape in enumerate([(3, 3), (3, 2), (3,)])
    ), ticks


@pytest.mark.parametrize("expressions", EXPRESSIONS)
def test_an_expression_is_recorded_and_agrees(expressions):
    agree(function_of(f"    return {expressions},"), *inputs())


@pytest.mark.parametrize(
    "statements",
    [
        "Z = np.zeros((3, 3)); Z[0] = x; Z[1:, 1:] += B[:2]; Z[2, 0] = k",
        "Z = A.copy(); row = Z[1]; row *= 2; Z.T[0] -= row; other = Z; other += 1",
        "Z = A.copy(); row = Z[x.argmax()]; row[0] = 7; Z[x.argmin()] += row",
        "Z = A.copy(); Z[Z < 0] = 0; Z[x > 0] = 2 * A[x > 0]; Z[:, x < 0] *= 3",
        "Z = A.copy(); Z[np.argsort(x), [0, 0, 1]] = x; Z[k % 3, 2] = 5",
        "Z = A.copy(); np.fill_diagonal(Z, x); np.add(Z, 1, out=Z); np.divide(1, Z, out=Z, where=Z > 1)",
        "Z = np.zeros(3, int); Z[:] = 4 * x; Z[0] += 1",
        "Z = np.asarray(W := A + 1); W[0] = 0; V = np.array(W); V[1] = 0; Z[1, 1] = 3; Z.flatten()[5] = 3",
        "Z = x.copy(); first = Z[0]; Z.sort(); first += 1; Z[1] = first",
    ],
)
def test_views_and_changes_in_place_behave_as_numpy_s(statements):
    agree(function_of(f"    {statements}\n    return [Z]"), *inputs())


@pytest.mark.parametrize(
    "statements",
    [
        "Z = A + 1; Z.ravel()[4] = 3",
        "Z = A.T + 1; Z.ravel()[4] = 3",
        "W = 2 * A.T; Z = W.reshape(-1); W += 1",
        "W = A.T + 1; Z = W.T.reshape(1, -1); Z[0, :2] = 0; Z = W",
    ],
)
def test_only_numpy_knows_whether_a_reshaped_matrix_is_a_view(statements):
    agree(function_of(f"    {statements}\n    return [Z]"), *inputs(), compiled=False)


@pytest.mark.parametrize("n", [1, 9, 23])
def test_large_matrices_agree_and_give_the_same_bits_in_any_lanes(n):
    def f(self, A, B):
        S = A @ A.T + np.eye(n)
        return A @ B, np.linalg.solve(A + 3 * np.eye(n), B), np.linalg.cholesky(S), np.linalg.slogdet(S)[1]

    data = noise(n, n, samples=2), noise(n, n + 2, seed=1, samples=2)
    agree(f, *data)
    like, _ = plainly(f, *data)
    together, alone = stepped(f, *data, like=like)[0], stepped(f, *(x[:1] for x in data), like=like)[0]
    for many, one in zip(together, alone, strict=True):
        assert_array_equal(many[:1], one)


def test_draws_are_those_of_the_plain_loop():
    def f(self, x):
        r = self.random
        first = r.random(), r.normal(x, 2), r.standard_normal((2, 2)), r.uniform(-1, 3, 2), r.exponential(2)
        extra = r.integers(5) + r.choice(3, p=x * x / (x @ x)) if r.random() < 0.5 else r.poisson(3.0)
        if x[0] > 1:
            str(x)  # Python does this sample again, from the generator as it was
        return *first, extra, r.permutation(x), r.multivariate_normal(x, np.eye(3))

    data = noise(3, runs=10, samples=12)
    expected, _ = plainly(f, data)
    outputs, _, stepper = stepped(f, data, like=expected)
    assert 0 < stepper.in_python < 100
    for output, wanted in zip(outputs, expected, strict=True):
        assert_array_equal(output, wanted)


STATEMENTS = (
    """
M = np.tanh(M @ N)|M = N.T - M * v|M = np.where(M > N, M, v)|M = M[np.argsort(v, kind="stable")]
M = np.outer(v, w) / (1 + v @ v)
M = np.linalg.solve(N @ N.T + np.eye(3), M)|M = np.linalg.cholesky(M @ M.T + np.eye(3))|M[I] = w|M[:, I] *= 0.5|M = N.T
M[v > 0.1] = 0.3|M[I, J] = v[J]|M += 0.1 * self.random.normal(size=3)|M = np.clip(M.cumsum(I % 2), -2, 2)|M = N
v = np.sin(M @ w)|v = M[I]|v = M[:, J].copy()|v[w.argmax()] = 0.25|v = M[w > 0.1].sum(0) / 3|v -= 0.5 * w|v = np.sort(w)
v = v / (1 + np.linalg.norm(w))|v = self.v|self.v = 0.5 * v|self.v += np.cos(w)|self.v = v
self.n += 1|v = v * (self.n % 3)
v[I] = math.cos(float(w[J]))|self.past = [*self.past[-2:], v.copy()]|v = v + self.past[0]|v = np.maximum(v, w) - k / 9
""".strip()
    .replace("\n", "|")
    .split("|")
)
CONDITIONS = ["v[I] > 0.1", "k % 3 == I", "self.random.random() < 0.5", "(M > 0.1).sum() > 4", "self.n > 3"]


def random_program(seed):
    random = np.random.default_rng(seed)

    def pick(choices):
        names = [
            *random.permutation(["P", "Q"]),
            *random.permutation(["a", "b"]),
            *map(str, random.integers(3, size=2)),
        ]
        return re.sub(r"(?<![.\w])[MNvwIJ]\b", lambda name: names["MNvwIJ".index(name[0])], random.choice(choices))

    lines = ["P, Q, a, b = A.copy(), B @ B.T, x.copy(), A[0] + 1"]
    for _ in range(12):
        lines += [f"if {pick(CONDITIONS)}: {pick(STATEMENTS)}" if random.random() < 0.25 else pick(STATEMENTS)]
    return "".join(f"    {line}\n" for line in [*lines, "return P, Q, a, b, self.v"])


@pytest.mark.parametrize("seed", range(25))
def test_a_random_program_agrees_and_its_bits_depend_on_nothing_else(seed):
    f, data = function_of(random_program(seed)), inputs(runs=9, samples=6)
    state = {"v": np.full(3, 0.2), "n": 0, "past": [np.zeros(3)]}
    expected, _ = plainly(f, *data, state=state)
    together = stepped(f, *data, like=expected, state=state)[0]
    alone = stepped(f, *(x[8:] for x in data), like=expected, state=state, first_run=8, frame=4, singly=True)[0]
    for many, one, wanted in zip(together, alone, expected, strict=True):
        np.testing.assert_allclose(many, wanted, rtol=1e-9, atol=1e-9)
        assert_array_equal(many[8:], one)


@pytest.mark.parametrize("runs", [1, 3])
def test_unrolling_for_a_long_job_changes_no_bit(runs):
    linear_algebra = "np.linalg.solve(A, B), np.linalg.det(A), np.linalg.cholesky(A @ A.T)"
    f = function_of(f"    return {linear_algebra}, B.cumsum(0), B.argmin(0), np.exp(A @ x), x[x.argmax()]")
    data = inputs(runs)
    like, _ = plainly(f, *data)
    short, (long, _, stepper) = stepped(f, *data, like=like)[0], stepped(f, *data, like=like, frame=2, samples=10**9)
    assert all(node.is_unrolled for node in stepper._program.records.memory.root.walk())
    for a, b in zip(short, long, strict=True):
        assert_array_equal(a, b)


def test_a_tape_can_be_written_with_no_machine_and_read_backwards():
    with (tape := Tape()).recording():
        x = Traced(write(READ_STATE, (0, 2), (), (2,)), np.dtype(float))
        y = np.sin(x[::-1]) * 3 + np.sin(x[::-1])
    function, (product, sine) = tape.origin(y.slots[0])
    assert function is np.add
    assert tape.origin(sine) == (np.sin, [1])
    _, (again, three) = tape.origin(product)
    assert (again, tape.constants.values[~three]) == (sine, 3)
    assert tape.origin(1) is tape.origin(three) is None
