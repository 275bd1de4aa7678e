"""The kinds of pass, one to a file: what each window does when it is visited, and what that costs.

Each is a subclass of `job.Pass`, and nothing elsewhere asks which. Begin with `refine`. The default
method makes a `survey`, refines several times and ends with `measure`; the paper's makes one pass
of `clean`. `schedule` puts them in order.

They import the two methods, `multifit` and `paper`, and what lies below those.
"""
