"""Model matrices, propensity scores, weights, contrasts and their variance, on arrays and frames."""
