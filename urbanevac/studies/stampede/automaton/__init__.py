"""The floor-field automaton of Yi, Pan and Chen (2020)."""
