"""The typed record of a fit, with its runs, its checks and its verdict."""
