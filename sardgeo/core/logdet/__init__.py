"""Log-determinants of sparse matrices: exact, probed and sketched."""
