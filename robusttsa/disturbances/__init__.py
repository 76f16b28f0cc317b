"""What a surprising observation was: the four kinds, the filter and the smoother.

Internal: use the results' ``disturbances()`` and ``cleaned``.
"""
