"""The walking network, its costs, and who goes where."""
