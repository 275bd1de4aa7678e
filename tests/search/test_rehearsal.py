from gclean_dist.compiled.dispatch import WHOLES
from gclean_dist.search import rehearsal


def test_the_second_process_compiles_only_what_the_search_calls():
    """Its faults are silent, and would only cost time."""

    def loaded():
        return {name: set(kernel.signatures) for name, kernel in WHOLES.items()}

    rehearsal.find_one_binary()
    before = loaded()
    rehearsal.call_late_kernels()
    assert loaded() == before
