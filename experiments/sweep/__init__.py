"""A study as work: its size, its batches, their measurement and their place in the cube."""
