"""The sample as arrays: arms, covariates, model matrices, and what is estimated in each arm."""
