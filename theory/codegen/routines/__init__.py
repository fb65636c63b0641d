"""The description of each routine, from the formulas of ``binmix.theory``."""
