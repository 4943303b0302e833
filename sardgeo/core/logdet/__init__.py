"""Log-determinants of sparse matrices: exact, probed and approximated by surrogates."""
