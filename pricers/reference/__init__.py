"""The true price of every contract, with an estimate of its error."""
