import pytest

from tests.fuzz import Fuzzer


@pytest.mark.kernels
def test_a_short_fuzz_finds_no_fault(tmp_path):
    accepted, restored = zip(*map(Fuzzer(tmp_path).run, range(120)), strict=True)
    assert {*accepted} == {*restored} == {True, False}  # it reaches both outcomes on both sides
