"""The symbol-level designs: the one place where this model uses the project's code.

An optimal signal need not be unique, and a general solver finds it to about 10⁻⁴ only, which is too coarse to
compare likelihoods. So the signal is that of the public `anoncore.design_precoder` or `design_symmetric`.
`audit` then checks what the sender transmits against the problem as written: each slot must be feasible, and
have the margin that Clarabel finds.
"""

import clarabel
import numpy as np
import scipy.sparse

import anoncore
from literal.conventions import PSK, QAM, constellation, outside, pinv

NO_LEAK = 1e-9  # of a channel's size: a direction that leaks less lies in the alias's space
ACCURACY = 1e-5  # of a channel's size: what both solvers reach on ill-conditioned slots


def anonymous(s, h, aliases, symbols, combiner, epsilon):
    return anoncore.design_precoder(h, aliases, symbols, epsilon, **_keywords(s, combiner)).signal


def symmetric(s, h, aliases, symbols, combiner):
    return anoncore.design_symmetric(h, aliases, symbols, **_keywords(s, combiner)).signal


def _keywords(s, combiner):
    """P-EGC, the only real combiner, is the default."""
    return {"modulation": s.modulation} | ({"combiner": combiner} if np.iscomplexobj(combiner) else {})


def psk_margins(s, outputs, symbols):
    """In each slot, the largest γ for which every output lies in the sector with its tip at γ s."""
    turned = outputs / symbols
    return (turned.real - np.abs(turned.imag) / np.tan(np.pi / PSK[s.modulation])).min(axis=0)


def margins(s, outputs, symbols):
    """The same for either kind. With QAM, no real coordinate is nearer to zero than γ times the symbol's."""
    if s.modulation in PSK:
        return psk_margins(s, outputs, symbols)
    return (_coordinates(outputs) / _coordinates(symbols)).min(axis=0)


def _coordinates(vectors):
    return np.concatenate([vectors.real, vectors.imag])


def _is_inner(s, symbols):
    return abs(_coordinates(symbols)) < constellation(s).real.max() - 1e-9


def audit(s, h, aliases, combiner, symbols, signal):
    """Assert that the signal solves the precoder's problem."""
    leaks, limits, size = [outside(alias) @ h for alias in aliases], [np.eye(s.n_tx)], np.linalg.norm(h)
    allowed = np.eye(s.n_tx)  # a basis of the inputs that may be used at all
    if s.precoder == "symmetric" or (s.precoder == "anonymous" and s.epsilon == 0):
        _, values, right = np.linalg.svd(np.vstack(leaks))
        allowed = right[np.sum(values > NO_LEAK * size) :].conj().T
    if s.precoder == "symmetric":
        limits += [pinv(alias) @ h for alias in aliases]
    elif s.precoder == "anonymous" and s.epsilon > 0:
        limits += [leak / np.sqrt(s.epsilon) for leak in leaks]

    assert np.abs(signal - allowed @ allowed.conj().T @ signal).max() < ACCURACY, "the signal leaks"
    gain = combiner @ h / size
    optimum = np.array(
        [_largest_margin(s, gain @ allowed, [f @ allowed for f in limits], x) for x in symbols.T]
    )
    if s.modulation in QAM:  # Each slot's own design, scaled down to the block's g.
        errors = _coordinates(gain @ signal - optimum.min() * symbols)
        assert abs(errors[_is_inner(s, symbols)]).max(initial=0) < ACCURACY, "an inner level is missed"
        if optimum.min() < 1e3 * ACCURACY:  # Scaling it back up would magnify the solvers' errors.
            optimum[:] = optimum.min()
        else:
            signal = signal * optimum / optimum.min()
    slack = 1e-3 if s.modulation in QAM else ACCURACY
    for limit in limits:
        assert np.linalg.norm(limit @ signal, axis=0).max() < 1 + slack, "the signal breaks a limit"
    np.testing.assert_allclose(margins(s, gain @ signal, symbols), optimum, atol=ACCURACY, rtol=slack / 10)


def _largest_margin(s, gain, limits, symbols):
    """Maximise γ over (Re x, Im x, γ), with G x in the constructive regions and ‖F x‖ ≤ 1 for every limit."""
    if s.modulation in QAM:
        is_inner, edges = _is_inner(s, symbols), _as_real(gain) / _coordinates(symbols)[:, None]
        edges, n_equal = np.vstack([edges[is_inner], edges[~is_inner]]), int(is_inner.sum())
    else:
        turned, slope = gain / symbols[:, None], 1 / np.tan(np.pi / PSK[s.modulation])
        real, imaginary = np.split(_as_real(turned), 2)
        edges, n_equal = np.vstack([real - slope * imaginary, real + slope * imaginary]), 0
    rows, bounds = [np.column_stack([-edges, np.ones(len(edges))])], [np.zeros(len(edges))]
    cones = [clarabel.ZeroConeT(n_equal), clarabel.NonnegativeConeT(len(edges) - n_equal)]
    for limit in limits:
        rows.append(np.pad(_as_real(limit), ((1, 0), (0, 1))))
        bounds.append(np.eye(len(rows[-1]))[0])
        cones.append(clarabel.SecondOrderConeT(len(rows[-1])))
    settings, n = clarabel.DefaultSettings(), rows[0].shape[1]
    settings.verbose = False
    matrix, no_squares = scipy.sparse.csc_matrix(np.vstack(rows)), scipy.sparse.csc_matrix((n, n))
    solver = clarabel.DefaultSolver(no_squares, -np.eye(n)[-1], matrix, np.hstack(bounds), cones, settings)
    return solver.solve().x[-1]


def _as_real(matrix):
    return np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])
