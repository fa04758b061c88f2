"""Finding one record of very many."""

import random
from unittest import mock

import pytest

import genomsi
from genomsi.pipeline.decoder import OutlineDecoder
from tests.golden_inputs_genes3 import EARLY_DIRECTORY
from tests.synthetic import CHROMOSOME, fasta, mutated

COUNT = 120
NAMES = {
    "alphabetical": [f"{chr(65 + n // 26)}{chr(97 + n % 26)}" for n in range(COUNT)],
    "numbered": [f"virus/Place{n * 7 % 10}/{1080 - n}|2022" for n in range(COUNT)],
    "shuffled": [f"id{n}" for n in random.Random(1).sample(range(1000), COUNT)],
}


@pytest.mark.parametrize("kind", [None, "genome"])
@pytest.mark.parametrize("order", NAMES)
def test_a_record_is_found_from_the_titles_of_a_few_blocks(lab, small_blocks, order, kind):
    lab.tuning |= EARLY_DIRECTORY
    names = NAMES[order]
    records = {f"{name} first": mutated(CHROMOSOME[:1500], n, 0.03) for n, name in enumerate(names)}
    records |= {f"{names[100]} second": CHROMOSOME[:700], "last": CHROMOSOME[:20_000]}
    archive = lab.compress(fasta(records), reference=None, level="fast", kind=kind)
    for wanted, title in ((names[100], f"{names[100]} first"), (f"{names[100]} second",) * 2, ("last", "last")):
        with (
            genomsi.open(archive) as opened,
            mock.patch.object(OutlineDecoder, "outline", autospec=True, side_effect=OutlineDecoder.outline) as outline,
        ):
            assert opened[wanted] == records[title].decode()
            assert opened.fetch(region=f"{wanted}:3-9") == records[title][2:9].decode()
            assert "absent" not in opened
            assert len({call.args[1] for call in outline.call_args_list}) < (16 if order == "shuffled" else 9)  # of 23
    with genomsi.open(archive) as opened:
        assert [opened[name].encode() for name in names] == list(records.values())[:COUNT]
        assert opened.references == [*names, "last"]
