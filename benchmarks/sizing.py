"""Each benchmark has a tiny size too, at which CI runs it. What it prints then means nothing."""

import os
from typing import TypeVar

SWITCH = "SPIDER_TINY_BENCHMARKS"
Size = TypeVar("Size")


def sized(full: Size, tiny: Size) -> Size:
    return tiny if os.environ.get(SWITCH) else full
