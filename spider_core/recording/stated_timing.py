"""What a file says about when its channels were sampled. `timing` acts on it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Clock:
    """What counts a recording's seconds. Recordings whose clocks share a name keep step."""

    names: tuple[str, ...]
    speed: float | None = None  # the rate that was used over the device's nominal one; 1 where nobody measured it
    slack: float = 0.001  # seconds by which its start may differ from another clock's


@dataclass(frozen=True)
class Filters:
    """Edges in Hz; 0 for none."""

    high_pass: float = 0.0
    low_pass: float = 0.0
    other: str = ""  # whatever else turns the phase, such as a notch
    design: str = ""  # of the low-pass, such as its order

    def __str__(self) -> str:
        edges = [f"{kind}-pass {hz:g} Hz" for kind, hz in (("high", self.high_pass), ("low", self.low_pass)) if hz]
        return ", ".join(filter(None, [*edges, self.design, self.other])) or "none"


@dataclass(frozen=True)
class Timing:
    """Of one channel, in seconds."""

    late: float = 0.0  # it was sampled this long after its nominal time, and that has been undone
    doubt: float = 0.0  # it may still be this far off against any other channel
    filters: frozenset[Filters] = frozenset()  # empty where the format states none; a bipolar pair may have two
    clock: str | None = None  # set where a session's parts are not on one clock
    slack: float = 0.0  # how far that clock may be from the others
