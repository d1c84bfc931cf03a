"""Checks that every method should pass, built in or plugged in. They need no test framework."""

from optsweep.testing._checks import CHECKS, check_method

__all__ = ["CHECKS", "check_method"]
