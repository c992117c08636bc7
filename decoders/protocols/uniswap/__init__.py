"""Uniswap's routers."""
