"""Small real data sets, all in the public domain."""

from robusttsa.datasets._load import (
    load_childcare,
    load_macro,
    load_nile,
    load_oil,
    load_stackloss,
)

__all__ = ["load_childcare", "load_macro", "load_nile", "load_oil", "load_stackloss"]
