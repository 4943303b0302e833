"""Each figure's section of the report, its title and its caption."""

CAPTIONS = {
    "growth": ("figures", "Growth", "As it was observed, and as the fitted model gives it."),
    "net_contributions": (
        "figures",
        "What the surroundings and own density added to growth",
        "Blue places gained, and red ones lost. Every estimate is mapped; the verdict at the top "
        "of this page says which of them to believe.",
    ),
    "contributions": (
        "figures",
        "What each force added to growth",
        "Each is switched off alone. Two forces of a pair often offset each other, so these maps "
        "can show far more than the pair did together.",
    ),
    "varying": (
        "estimates",
        "Coefficients by period or group",
        "Each dot is the estimate for one period or group, in points of growth a year for each "
        "unit of its term. Overlapping intervals are no test: the test of equality is in "
        "each title.",
    ),
    "response": (
        "response",
        "Response curves",
        "How much faster or slower a place grew than the median one, other things equal. Each dot "
        "is the median of a class of places. A grey, dashed curve is not established, so read "
        "nothing into its shape.",
    ),
    "unexplained": (
        "figures",
        "Unexplained growth",
        "In blue places observed growth was above fitted growth, and in red ones below it.",
    ),
    "clusters": (
        "figures",
        "Clusters of unexplained growth",
        "A high-high place and its neighbours did better against the model than the typical "
        "place, and a low-low one worse. A cluster points to a cause that the model lacks. The "
        "tests are corrected for their number, so that about 5% of the marked places are chance.",
    ),
    "density": ("figures", "Density", "At the first date and at the last."),
    "unit_effects": (
        "figures",
        "Unit effects",
        "Each place's own change a year, common to all periods.",
    ),
    "convergence": (
        "figures",
        "Growth by density",
        "Mean growth, and each force's mean contribution, by density at the start. Where a curve "
        "falls, thin places catch up. The 95% bands take the coefficients as known and the places "
        "as independent, so they understate the whole uncertainty.",
    ),
    "histories": (
        "forecast",
        "History and forecast",
        "Of the first places in the table. Each has its own vertical scale.",
    ),
    "forecast": ("forecast", "Forecast density", "If the fitted model goes on."),
    "forecast_growth": ("forecast", "Forecast growth", "From the last date on."),
    "placebo": (
        "checks",
        "The placebo",
        "A force whose diamond lies within the grey band is no stronger than what data with no "
        "forces give.",
    ),
    "moved_placebo": (
        "estimates",
        "The treatment among its copies",
        "The treated sites were copied to like places where nothing was done. An effect whose "
        "diamond lies within the grey band is no larger than what those copies show.",
    ),
    "search": (
        "checks",
        "The search for the reaches",
        "The best fit is outlined, and those that the data cannot tell from it have dashed "
        "outlines. A dash marks a fit that failed. Only the coloured cells were "
        "fitted in full, so only they can be ranked.",
    ),
    "correlogram": (
        "checks",
        "How alike neighbours' errors are",
        "Order 1 is direct neighbours, order 2 their neighbours, and so on. A filled marker lies "
        "outside the range of chance; the checks above say whether it is large enough to matter.",
    ),
    "residuals": (
        "checks",
        "Residuals",
        "What each estimator leaves of the yearly change of density. This is not unexplained "
        "growth: see Terms.",
    ),
    "local_moran": (
        "checks",
        "Local Moran of the errors",
        "Blue marks a place whose error is like those of its neighbours, and red one whose error "
        "is unlike them. No test is applied here.",
    ),
}
