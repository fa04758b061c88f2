"""What the rules of an importing workflow can still make."""

import os
from collections.abc import Sequence
from typing import Any

from snakemake.exceptions import InputFunctionException


def can_make(path: str, rules: Sequence[Any]) -> bool:
    """Whether one of `rules` makes it from files that exist or can be made in turn."""
    for producer in (each for each in rules if each.is_producer(path)):
        try:
            inputs = producer.expand_input(producer.get_wildcards(path))[0]
        except InputFunctionException:  # as when it looks for a file that was deleted
            continue
        others = [each for each in rules if each is not producer]  # or `{name}` from `{name}.gz` would never end
        if all(file.is_storage or os.path.exists(file) or can_make(file, others) for file in inputs):
            return True
    return False
