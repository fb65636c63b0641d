"""Maximum likelihood, for single, binomial, weighted and grouped responses alike."""
