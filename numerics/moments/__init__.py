"""The cross moments of order 1 to 3, and the estimators that match them."""
