"""The signs and the units that each kind of message defines for its channels."""

from collections.abc import Iterable

from kaliko.logs.channels import Sense, Senses

_SHIFTS = ("surge", "sway", "heave")  # in metres; the other channels are read as degrees
_PORT_UP_BOW_UP = {"roll": 1, "pitch": -1}
_CLOCKWISE = {"heading": -1}

# Signs as in `Sense`. One that depends on the vendor, or has no source, is left out.
SIGNS: dict[str, dict[str, int]] = {
    "PSXN,23": _PORT_UP_BOW_UP | _CLOCKWISE | {"heave": -1},
    "PASHR": _PORT_UP_BOW_UP | _CLOCKWISE,
    "SHR": _PORT_UP_BOW_UP | _CLOCKWISE,
    "PRDID": _PORT_UP_BOW_UP | _CLOCKWISE,
    "PHTRO": _PORT_UP_BOW_UP,
    "PHLIN": {"surge": 1, "sway": 1, "heave": 1},
    "PFEC,GPatt": _CLOCKWISE,
    "HDT": _CLOCKWISE,
    "THS": _CLOCKWISE,
    "TSS1": _PORT_UP_BOW_UP | {"heave": 1},
    "navigation.attitude": _PORT_UP_BOW_UP | {"yaw": -1},
    "navigation.headingTrue": _CLOCKWISE,
}


def senses_of(givers: Iterable[tuple[str, str]]) -> Senses:
    """Say what is certain of each channel, given its pairs with the kinds that it is read from."""
    senses: dict[str, Sense] = {}
    for channel, kind in givers:
        own = Sense(SIGNS.get(kind, {}).get(channel, 0), "m" if channel in _SHIFTS else "deg")
        senses[channel] = own if senses.get(channel, own) == own else own._replace(sign=0)
    return senses
