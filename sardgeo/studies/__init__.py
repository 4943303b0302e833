"""Work that fits many models: benchmarks, Monte Carlo, backtests."""
