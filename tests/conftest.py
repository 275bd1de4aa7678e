import os

# BLAS's idle threads spin while they wait, which takes a core from the other test processes.
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
