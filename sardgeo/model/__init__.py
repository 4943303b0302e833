"""Models check the input, build the design and call an estimator."""
