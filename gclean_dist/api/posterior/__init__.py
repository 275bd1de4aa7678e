"""The posterior, from a user's call to its store and back.

Begin with `sampling.sample`, which checks the settings and hands over to `drivers.sampling`.
`reading` opens a sampled store for the exports, the report and the scores. This folder may import
what `api` may.
"""
