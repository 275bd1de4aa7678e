from gclean_dist.cluster import warmup
from gclean_dist.compiled.dispatch import WHOLES


def test_the_second_process_compiles_only_what_the_search_calls():
    """Its faults are silent, and would only cost time."""

    def loaded():
        return {name: set(kernel.signatures) for name, kernel in WHOLES.items()}

    warmup._find_one_binary()
    before = loaded()
    warmup._compile_late_kernels()
    assert loaded() == before
