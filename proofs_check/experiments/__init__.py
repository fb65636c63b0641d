"""Simulation studies: a runner for any mixture, and the reproduction of the paper's tables."""
