"""Stochastic processes: their parameters, simulation and forecasts."""
