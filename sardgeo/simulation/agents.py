"""The agents behind the equation: each drifts down the common potential and walks at random."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sardgeo.errors import SardError
from sardgeo.runtime.memory import require_memory
from sardgeo.runtime.progress import progress
from sardgeo.simulation.agent_moves import Land, deposit, move
from sardgeo.simulation.grid_setup import Field, GridSetup, Topography, set_up_grid
from sardgeo.simulation.stepper import blow_up, require_progress
from sardgeo.validation import check_times, positive_number, whole_number

_FEWEST_STEPS = 100
_DRIFT_CELLS = 0.5
_BYTES_PER_AGENT = 100


@dataclass(frozen=True)
class AgentRun:
    """The result of `simulate_agents`.

    Attributes
    ----------
    times
        The time of each snapshot.
    positions
        An array of the shape (times, agents, 2). x runs along the columns and y along the rows,
        from the outer corner of the cell [0, 0].
    densities
        The agents' density in each cell, shaped and scaled like the result of `simulate_grid`.
    """

    times: Field
    positions: Field
    densities: Field


def simulate_agents(
    start: ArrayLike,
    *,
    agents: int,
    params: Mapping[str, Any],
    times: ArrayLike,
    cell_size: float,
    h_a: float | None = None,
    h_r: float | None = None,
    topography: Topography = None,
    boundary: str = "walls",
    mask: ArrayLike | None = None,
    seed: int = 0,
    max_step: float | None = None,
) -> AgentRun:
    """Follow the single agents whose density obeys the paper's equation.

    Each agent drifts downhill, towards near neighbours and away from crowds, and also walks at
    random. The more agents there are, the nearer their density comes to that of `simulate_grid`.

    Parameters
    ----------
    start
        The density in each cell at time 0. The agents are drawn from it, and each carries an
        equal share of its total.
    agents
        The number of agents.
    params
        The parameters, named like a fit's `structural`. No agent is born or lost, so `alpha` must
        be zero, and `phi` is the rate at which each agent's share grows.
    times, cell_size, h_a, h_r, topography, boundary, mask
        As in `simulate_grid`. Agents bounce off walls and coasts.
    seed
        The seed of the random numbers.
    max_step
        The longest step in time. There are always at least 100 steps, in each of which an agent
        drifts at most half a cell and strays about one.

    Returns
    -------
    AgentRun
        The agents' `positions` and their `densities` at each of the `times`.

    Notes
    -----
    With y their own density and B a Brownian motion, the agents obey::

        dX = −∇(γ_S s + γ_A K_A ∗ y + γ_R K_R ∗ y) dt + √(2 γ_D) dB

    This is solved by the Euler–Maruyama method. Agents feel each other through the grid, so the
    cost is proportional to their number, and the drift includes the kernel's jump at its rim.

    Examples
    --------
    >>> import numpy as np
    >>> import sardgeo as sg
    >>> run = sg.simulate_agents(np.ones((20, 30)), agents=500, params={"gamma_D": 1},
    ...                          times=[1, 2], cell_size=1)
    >>> run.positions.shape, run.densities.shape
    ((2, 500, 2), (2, 20, 30))
    """
    stops = check_times(times)
    agents = whole_number("agents", agents, least=1)
    rng = np.random.default_rng(whole_number("seed", seed, least=0))
    setup = set_up_grid(
        start,
        params,
        cell_size=cell_size,
        h_a=h_a,
        h_r=h_r,
        topography=topography,
        boundary=boundary,
        mask=mask,
    )
    longest = stops[-1] / _FEWEST_STEPS
    if max_step is not None:
        longest = min(longest, positive_number("max_step", max_step))
    _check_population(setup, stops[-1])
    require_memory(
        agents * (_BYTES_PER_AGENT + 16 * stops.size) + setup.start.nbytes * stops.size,
        f"Keeping {stops.size:,} snapshots of {agents:,} agents",
        "Ask for fewer times or fewer agents.",
    )

    crowd = _Crowd(setup, agents, rng)
    positions = np.empty((stops.size, agents, 2))
    densities = np.empty((stops.size, *setup.start.shape))
    with progress("Moving agents", total=100) as bar:
        for snapshot, stop in enumerate(stops):
            while crowd.time < stop:
                crowd.step_towards(stop, longest)
                bar.update(int(100 * crowd.time / stops[-1]) - bar.n)
            positions[snapshot] = crowd.positions * setup.cell_size
            densities[snapshot] = crowd.histogram()
    return AgentRun(stops, positions, densities)


def _check_population(setup: GridSetup, end: float) -> None:
    alpha, phi = setup.parameters.alpha, setup.parameters.phi
    if callable(alpha) or np.any(alpha):
        raise SardError("Agents are neither born nor lost, so alpha must be zero. Leave it out.")
    if not setup.start.any():
        raise SardError("start is zero everywhere, so there is nowhere to place the agents.")
    if phi * end > 200:
        raise blow_up(200 / phi)


class _Crowd:
    def __init__(self, setup: GridSetup, agents: int, rng: np.random.Generator) -> None:
        self.setup, self.rng, self.time = setup, rng, 0.0
        self.land = setup.with_margin(setup.land, 1)
        counts = rng.multinomial(agents, setup.start[setup.land] / setup.start.sum())
        corners = np.repeat(np.argwhere(setup.land)[:, ::-1], counts, axis=0)
        self.positions = rng.permutation(corners) + rng.uniform(0, 1 - 1e-9, (agents, 2))

    @property
    def density_of_one(self) -> float:
        growth = np.exp(self.setup.parameters.phi * self.time)
        return self.setup.start.sum() / len(self.positions) * growth

    def step_towards(self, stop: float, longest: float) -> None:
        setup = self.setup
        potential = setup.relief
        if setup.kernels is not None:
            potential = setup.potential(deposit(self.positions, self.land) * self.density_of_one)
        velocity = _downhill(setup.with_margin(potential, 1), self.land) / setup.cell_size**2
        variance = 2 * setup.parameters.diffusivity / setup.cell_size**2
        pace = max(np.abs(velocity).max() / _DRIFT_CELLS, variance, 1 / longest)
        require_progress(self.time, stop, pace)
        steps_left = np.ceil((stop - self.time) * pace)
        step = (stop - self.time) / steps_left
        drift = np.stack([setup.with_margin(part * step, 1) for part in velocity], axis=-1)
        jolts = self.rng.normal(0, np.sqrt(variance * step), self.positions.shape)
        move(self.positions, drift, jolts, self.land)
        self.time = stop if steps_left == 1 else self.time + step

    def histogram(self) -> Field:
        land = self.setup.land
        column, row = self.positions.astype(int).T
        counts = np.bincount(row * land.shape[1] + column, minlength=land.size)
        return np.where(land, counts.reshape(land.shape) * self.density_of_one, np.nan)


def _downhill(potential: Field, land: Land) -> Field:
    """The fall per cell along x and y: central where both sides are land, else one-sided."""

    def along_rows(values: Field, is_land: Land) -> Field:
        passable = (is_land[:, :-1] & is_land[:, 1:])[1:-1]
        fall = -np.diff(values)[1:-1] * passable
        return (fall[:, :-1] + fall[:, 1:]) / (1 + (passable[:, :-1] & passable[:, 1:]))

    return np.stack([along_rows(potential, land), along_rows(potential.T, land.T).T])
