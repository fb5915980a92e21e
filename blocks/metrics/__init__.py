"""How good an estimate is, and whether its covariance is honest."""
