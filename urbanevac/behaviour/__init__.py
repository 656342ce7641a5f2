"""Who people are, and when they start."""
