"""The posterior of all binaries at once, by reversible-jump Markov chains.

Begin with `chains`, which takes independent chains from the search's best fit through rounds of
sweeps, in the windows of `tilings`, for as long as the user's `goals` ask. `rounds` has the task
that does some of those, and `sweeps` is one window's work in a round. It cuts the window into
patches, whose sources are a `crowd`, and `steps` moves those: by `langevin` steps in their
`charts`, with fresh `drifts`; by new `amplitudes` and `bends`; and by `jumps`, which add and remove
sources. `step_budget` says where the steps go, and `annealing` how hot the burn-in is.

The prior is an `intensity`, which `learning` takes from the chains. A listed binary's is what was
`observed`, which calls for `observed_moves`. The `draws` are kept by block of frequency. `grouping`
turns them into the catalogue of a `posterior`, and `diagnostics` judges the chains.

This folder may import `search` and all below it. It knows nothing of files, tables or clusters.
"""
