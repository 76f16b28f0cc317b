"""Latent processes in the terms of inertial sensors: data sheets and Kalibr files."""

from robusttsa.sensors._kalibr import write_kalibr

__all__ = ["write_kalibr"]
