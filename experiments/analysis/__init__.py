"""Plain functions from cubes to tables. Each reads a chunk at a time."""
