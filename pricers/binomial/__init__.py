"""Binomial trees."""
