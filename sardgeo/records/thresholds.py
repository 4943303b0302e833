"""Every threshold of the checks and of the verdict, with its reason.

docs/trust.md states most of them, so change it with them. Two matters belong to the data alone, and
are settled in lower layers: which units are outliers at all, in `diagnostics.outliers`, and how
many ties show that figures are rounded, by `MATERIAL_TIES` in `data.rounding`.
"""

# The verdict

LEVEL = 0.05
"""Below this p-value a coefficient is a finding. A placebo is judged at the same level."""
FEWEST_DRAWS = 19
"""With fewer draws of a placebo, no p-value can reach `LEVEL`."""
TRIES_OF_A_SEARCH, TRIES_OF_A_BANDWIDTH = 3, 8
"""A search is about as good as so many separate tries at a small p-value.

The second is for a test of forces whose own bandwidths it chose. With no forces in three countries,
`benchmarks.verdicts` found them "supported" in 9% of draws when that was 3.
"""
CLEARLY_MORE_EXPLAINED = 0.01
"""Of R² of growth. A smaller lead is no reason to turn from the fit that the user chose."""
CLEAR_T = 2.0
"""Standard errors that make a gap clear where there is no p-value: about the 5% level."""

# The estimate

PROBE_ERROR = 0.5
"""In standard errors. Random probes that move a coefficient less add under an eighth to them."""
FIRST_POLE = 1.0
"""The eigenvalue of the lags' sum at which I − Σ ρM is singular."""
JACKKNIFE_EXCESS = 0.5
"""In logs, of the corrected φ over the total's growth: 65% more than was seen is no correction."""
STRONG_INSTRUMENTS = 10.0
"""The usual rule of thumb for a first-stage F."""
UNEVEN_SHARE, UNEVEN_ERRORS = 0.4, 2.0
"""A mean effect and a typical one differ by this share of the larger, and so many errors.

In four countries that finds 94% or more of effects that a quarter of the treated bear,
and no even one.
"""

# The errors

VARIANCE_LEVEL = 0.01
"""Stricter than `LEVEL`, since thousands of units show up the slightest change in the variance."""
NO_SIGN_OF_CHANGE = 0.05
"""Between this p-value and `VARIANCE_LEVEL` the test passes, but hints at a fault."""
LARGEST_ERRORS, CONCENTRATED = 100, 0.2
"""The largest error in a hundred may hold this share of the squares. Normal ones hold 8%."""
FEWEST_TO_CONCENTRATE = 200
"""With fewer errors the largest in a hundred is a single one, whose share is mostly chance."""
LEVEL_CLASSES, UNEQUAL = 5, 3.0
"""No weighting is exact, so one fifth by level may have so many times the variance of another."""
SLIGHT_MORAN = 0.02
"""An excess of Moran's I over chance that a large map detects, but that hardly moves an error."""
PERMUTATIONS, FEWEST_PERMUTATIONS, MANY_OBSERVATIONS = 199, 39, 200_000
"""For the band of chance. On a huge map it is narrow, and the fewest that give 95% will do."""
SEEN_BY_CLUSTERS = 0.7
"""Of a coefficient's variance. Where errors clustered by region saw less, `benchmarks.differences`
found a force in pure noise 16% of the time in four countries, against 10% elsewhere."""

# Single units

UNITS_PER_OMITTED, MOST_OMITTED = 200, 5
"""One unit in so many is left out, and no more than a reader can look up."""
DRIVEN_SHARE = 0.5
"""A coefficient that loses this share of itself without those units, or to noise, rests on them."""
DRIVEN_ERRORS, DRIVEN_LEAST_SHARE = 3.0, 0.2
"""So does a precise one that moves by so many errors, if that is also this share of itself."""
SUSPECT_GROWTH = 4.0
"""A factor from the median growth that is more often a merger or a slip than real growth."""
GROSS_GROWTH = 20.0
"""Beyond this factor the neighbours' terms are spoilt too, and only a new fit shows the rest."""
CHANGED_FINDING = 0.5
"""Of the larger estimate, with or without outliers: it has halved, doubled or changed its sign."""

# Treatments

MOST_TREATED = 1 / 3
"""A covariate that is not zero in a larger share of the units leaves its copies too little room."""
FEWEST_SITES = 20
"""Of treated sites, or clusters. With nothing done to 10 sites, clustered errors rejected 8% to 15%
of the time in three countries; with 20 clusters treated, 5% and 8%."""
FEWEST_SITES_FOR_CONLEY = 5
"""Conley's errors rejected up to 26% of the time with one site and up to 7% with two or three, but
at most 5% with five or more."""

# The fitted growth

FEWEST_RUN = 0.5
"""A run that leaves a smaller share of the units with a growth rate cannot be judged by it."""
OF_THE_TOTAL, OF_ITS_GROWTH = 0.02, 0.1
"""A total may be off by these shares together, so that neither slow nor fast growth fails it."""

# The forces

COLLINEAR = 0.95
"""The partial correlation of two terms at which their errors are over three times as large."""
LEAKING = 0.05
"""Of a force's gross moves. A larger net sum is growth that the stencils make up."""
LAG_RATIO = 2.0
"""ρ = τγ/2 holds only to first order in τ, so a ρ may be off by this factor."""
MOSTLY_OFFSET = 0.5
"""Beyond this share, more of a γ offsets its lag on common growth than stands for a force."""
SCALE_GAP = 0.05
"""Between the two scale factors. The structural parameters' errors leave it out."""
OPPOSED = -0.85
"""At this correlation two equal effects leave about half of either one."""
COMPARABLE = 0.25
"""A force whose effect varies less than this share of another's takes little away from it."""

# The bandwidths

TIED_AICC = 4.0
"""Within this margin a fit is at least a seventh as likely as the best, with independent errors."""
ALIKE_BANDWIDTHS = 1.25
"""Two forces with bandwidths within this factor have nearly one term, and split it at random."""
SIGN_ERRORS = 1.0
"""A coefficient within so many standard errors of zero has no sign to speak of."""
