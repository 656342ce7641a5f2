"""The crowd engine against measured crowds and the standard tests."""
