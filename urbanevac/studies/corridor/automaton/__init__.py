"""The Bayesian-Nash automaton of Liao et al. (2019)."""
