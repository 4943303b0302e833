"""Maximum likelihood with few factorisations.

With β and σ concentrated out, the log-likelihood in θ = (ρ, λ, the variance's powers) is

    ℓ(θ) = −N/2 log SSR(θ) + log|det(I − Σ ρ_j M_j)| + log det(I − λW) + a constant.

The first term is cheap, with exact derivatives. Each determinant needs a factorisation, which
takes seconds on a country. The lags' determinant also falls to −∞ wherever an eigenvalue of
Σ ρ_j M_j crosses one. Real estimates lie among dozens of such poles, with a local maximum
between each pair, so Newton's method from one start would be both slow and arbitrary. Instead:

1. Multistart on a surrogate (`surrogate_modes`). Each determinant is replaced by an
   approximation that costs milliseconds, and Newton's method runs from every start.
2. A check of the best mode. One factorisation gives the true ℓ there. If that is far below
   the next mode, this one was an artefact of the surrogate, and the next is checked.
3. A trust region on the true ℓ (`trust_region.LocalModel`). The factorisation gives a local
   surrogate that knows the nearby poles. It is corrected to the true value and gradient, and
   maximised, on both sides of those poles, within a radius. The step is kept if the true ℓ
   rises, and else the radius shrinks. This ends when the predicted gain is under 0.005.
4. The same from up to two rival modes, if the surrogate's error could have hidden a better one.

`converged` means that the true gradient is zero and the Hessian negative definite. The maximum
is the best that was found; it need not be the global one. Distances are in standard errors, so
nothing depends on the units of the data.

Two rules bound the work. The number of factorisations has a budget, which is smaller where they
are dearer. And a degenerate mode, where a quarter of the eigenvalues lie beyond the poles or ρ
could as well be infinite, is returned at once as not converged.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sardgeo.core.arrays import Floats
from sardgeo.core.estimation.likelihood.newton import Mode, find_modes
from sardgeo.core.estimation.likelihood.objective import Likelihood, Maximum
from sardgeo.core.estimation.likelihood.trust_region import (
    LOCAL_DISTANCE,
    RIVAL_MARGIN,
    LocalModel,
)

_MAX_ASCENTS = 3
# How far below the next mode a true log-likelihood shows a mode to be an artefact: so much for
# each observation, and at least so much.
_ARTEFACT_MARGIN = 0.025, 50.0
# A search may spend this many operations on factorisations, within these limits on their number.
_BUDGET_FLOPS = 6e11
_FEWEST_EVALUATIONS, _MOST_EVALUATIONS = 12, 100
_MOST_BEYOND_POLES = 0.25


def surrogate_modes(likelihood: Likelihood, starts: Sequence[Floats]) -> list[Mode]:
    """The distinct modes of the surrogate likelihood, best first."""
    likelihood.tick()
    return find_modes(likelihood.surrogate, starts, likelihood.standard_errors(starts[0]))


def unrefined(likelihood: Likelihood, mode: Mode) -> Maximum:
    """A mode of the surrogate as it stands, for screening."""
    curvature = likelihood.determinant_part(mode.theta).hessian
    return Maximum(mode.theta, mode.value, False, (), curvature)


def abandoned(likelihood: Likelihood, mode: Mode) -> Maximum:
    """A mode of the surrogate that is not worth refining, with its true log-likelihood."""
    llf, found = likelihood.trial(mode.theta)
    return replace(unrefined(likelihood, mode), llf=llf, determinants=found, degenerate=True)


def refine(likelihood: Likelihood, modes: Sequence[Mode], *, curvature: bool) -> Maximum:
    """The true maximum near the best mode, or near a rival that the surrogate undervalued.

    With `curvature`, the Hessian is measured well enough for standard errors.
    """
    spent, allowed = likelihood.evaluations, _allowed_evaluations(likelihood)
    (first, *rivals), as_it_stands = _without_artefacts(likelihood, modes)
    if _is_degenerate(likelihood, first):
        return as_it_stands
    models = [LocalModel(likelihood, first.theta)]
    models[0].ascend(spent + allowed, across_poles=True)
    lowest = first.value - RIVAL_MARGIN - abs(first.value - models[0].llf)
    for mode in rivals:
        # A rival is begun only if half of the budget is left to finish it.
        can_afford = likelihood.evaluations < spent + allowed / 2 and len(models) < _MAX_ASCENTS
        if mode.value < lowest or not can_afford:
            break
        if any(each.attracts(mode.theta) for each in models) or _is_degenerate(likelihood, mode):
            continue
        likelihood.trial(mode.theta)
        rival = LocalModel(likelihood, mode.theta)
        heading = rival.next_point()
        if any(each.distance(heading) < LOCAL_DISTANCE / 2 for each in models):
            break  # The surrogate's other modes are its own.
        rival.ascend(spent + allowed, across_poles=True)
        models.append(rival)
    best = max(models, key=lambda model: model.llf)
    for _ in range(3 * curvature):
        best.measure_curvature()
        if not best.ascend(spent + allowed + 2):
            break
    maximum = best.maximum()
    if _is_degenerate(likelihood, Mode(maximum.theta, likelihood.surrogate(maximum.theta).value)):
        return replace(maximum, converged=False, degenerate=True)
    return maximum


def refine_unimodal(likelihood: Likelihood, mode: Mode, *, thorough: bool) -> Maximum:
    """The true maximum of a likelihood with one mode, which the surrogate has nearly found."""
    model = LocalModel(likelihood, mode.theta)
    model.ascend_freely(thorough=thorough)
    return model.maximum()


def _allowed_evaluations(likelihood: Likelihood) -> int:
    flops = max(sum(each.flops for each in likelihood.determinants), 1.0)
    return int(np.clip(_BUDGET_FLOPS / flops, _FEWEST_EVALUATIONS, _MOST_EVALUATIONS))


def _without_artefacts(likelihood: Likelihood, modes: Sequence[Mode]) -> tuple[list[Mode], Maximum]:
    """The modes from the first that the true likelihood bears out; and that one, abandoned."""
    waiting, checked = list(modes), []
    while True:
        mode = waiting.pop(0)
        checked.append((mode, abandoned(likelihood, mode)))
        best, true = max(checked, key=lambda each: each[1].llf)
        if len(checked) == 2:
            # The surrogate is worst at degenerate modes, and they must not crowd out the rest.
            waiting = [each for each in waiting if not _is_degenerate(likelihood, each)]
        margin = max(_ARTEFACT_MARGIN[0] * len(true.determinants[0].shares), _ARTEFACT_MARGIN[1])
        if not waiting or len(checked) == _MAX_ASCENTS or true.llf > waiting[0].value - margin:
            return [best, *waiting], true


def _is_degenerate(likelihood: Likelihood, mode: Mode) -> bool:
    """Whether much of the spectrum is beyond the poles, or ρ could as well be infinite.

    Either way the lags no longer correct the change, but swamp it.
    """
    determinant, lags = likelihood.terms[0]
    if determinant.share_beyond_poles(mode.theta[lags]) > _MOST_BEYOND_POLES:
        return True
    doubled, far = mode.theta.copy(), mode.theta.copy()
    doubled[lags], far[lags] = 2 * mode.theta[lags], 1e4 * mode.theta[lags]
    # A finite maximum is a maximum, however flat; its standard errors say the rest.
    is_flat = all(-1e-4 < likelihood.surrogate(x).value - mode.value < 0.5 for x in (doubled, far))
    # A ρ that is next to zero is as good when multiplied, too.
    return is_flat and determinant.surrogate.value(far[lags]) > RIVAL_MARGIN
