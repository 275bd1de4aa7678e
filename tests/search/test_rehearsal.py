from gclean_dist.compiled.dispatch import WHOLES
from gclean_dist.search import rehearsal


def test_the_two_halves_compile_only_what_the_search_calls():
    """Their faults are silent, and would only cost time."""

    def loaded():
        return {name: set(kernel.signatures) for name, kernel in WHOLES.items()}

    rehearsal.find_one_binary()
    before = loaded()
    rehearsal.call_fit_kernels()
    rehearsal.call_other_kernels()
    assert loaded() == before
