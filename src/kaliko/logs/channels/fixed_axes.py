"""The axes of a model that was trained on simulated motion, into which messages are converted."""

import math
from collections.abc import Sequence

import numpy as np
from pydantic import Field

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.conventions.settings import Settings
from kaliko.logs.channels.senses import METRES_IN, RADIANS_IN, Sense, Senses
from kaliko.logs.names import key

_SIZES = METRES_IN | RADIANS_IN


class FixedAxes(Settings):
    """A model that was fitted on a log has none of this, and takes values as they come."""

    senses: dict[str, Sense] = Field(default_factory=dict)  # of the channels that messages may give
    optional: tuple[str, ...] = ()  # the channels that the data may lack

    def factors(self, channels: Sequence[str], defined: Senses) -> Array:
        """Return what turns each channel into the model's sense from the one `defined` for it.

        No sign is guessed. An optional channel that cannot be converted gets NaN, and is left out.
        """
        factors = np.ones(len(channels))
        for place, name in enumerate(channels):
            if not self.senses or (theirs := defined.get(key(name))) is None:
                continue
            if (ours := self.senses.get(name)) and theirs.sign:
                factors[place] = ours.sign * theirs.sign * _SIZES[theirs.unit] / _SIZES[ours.unit]
            elif name in self.optional:
                factors[place] = math.nan
            else:
                raise KalikoError(
                    f"the messages do not define the sign of {name!r}, which this model needs; "
                    "send a format that does, such as PSXN,23 or TSS1, or fit a model to your log"
                )
        return factors
