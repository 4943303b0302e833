"""Whether a fit's forces are there: the placebo, the search's ties, and the verdict."""
