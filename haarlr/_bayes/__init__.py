"""The Bayesian smoothers and their result."""
