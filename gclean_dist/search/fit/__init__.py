"""The fit: the best parameters of a few neighbouring sources, and whether each earns its place.

Begin with `levenberg_marquardt`, which minimises χ² plus a cost for each source. `prior` is that
cost, `population` learns its shape from the sources found so far, and `linear_algebra` solves the
small normal equations. `curvature` fits f̈ under the prior of `fddot_prior`, and `persistence`
refuses signals that last only a short time. `splitting` starts several sources in a blend's place.
`fisher` inverts Fisher matrices outside the kernels.

This folder knows nothing of windows, passes or jobs. It imports nothing else of the search, only
`bank`, `physics` and what lies below those.
"""
