"""What is inferred from a finished search before it is stored or tabulated.

Begin with `uncertainty`, which turns the fit's covariances into errors and draws. `drift` corrects
the error of an ḟ that the data don't measure. `known` measures binaries that are listed beforehand,
with their templates from `listed`, their `listed_prior` and the joint fit of `held_fit`.

The `sampler` goes on from the best fit to the posterior, and `followup` does so for one source.
`completeness` tells what the search would miss, and `block` repeats the search or the sampling as
the data change within a global fit. Those four use the likelihood that `stored_stage` rebuilds from
a result.

This folder may import `search` and all below it. It knows nothing of files, tables or clusters.
"""
