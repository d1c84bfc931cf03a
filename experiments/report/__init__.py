"""The report: what a cube holds, in words, figures and tables."""
