"""Studies run the chain from plan to evacuation many times, and compare."""
