"""What the package exports and the commands call: each job, from its arguments to its output.

Nothing here computes physics. It checks arguments, and joins the readers, the search, the cluster
and the store. It may import every folder but `cli`.

Begin with `running.run`, which starts the cluster and hands over to the `drivers`. Each other
module is one command or public function. `posterior` holds the sampler's, `handover` the exports
and the block of a global fit, and `astronomy` completeness, sky maps and the cross-match.
"""
