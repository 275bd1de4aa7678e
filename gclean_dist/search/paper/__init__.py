"""gCLEAN as Cornish & Larson (2003) give it: subtract small pieces, then reconstruct sources.

Begin with `loop`, which removes a share of the best template again and again. `matching` finds that
template, in the shared bank or with `discrete` in the paper's own, from the inner products of
`projection`. `reconstruction` then gathers the pieces into sources. docs/paper.md has the results.

This folder may import `search.scan`, `search.record`, `search.job` and all below them, but nothing
of `search.multifit`, the default method.
"""
