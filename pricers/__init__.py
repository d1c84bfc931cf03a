"""Pure pricers: contracts, settings and seeds in, prices out. Private to optsweep."""
