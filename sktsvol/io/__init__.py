"""Readers for price files as providers export them and as people save them."""

from ._readers import read_prices, read_series

__all__ = ["read_prices", "read_series"]
