"""Studies, input tables, plans, analysis and reports. Private to optsweep."""
