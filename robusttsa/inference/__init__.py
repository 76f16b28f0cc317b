"""Covariances, bootstraps and tests on arrays. Internal: use the results classes."""
