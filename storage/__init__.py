"""Result cubes in Zarr. Private to optsweep."""
