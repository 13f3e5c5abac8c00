"""The declaration of what a saved stream keeps of each of its parts."""

from typing import Any

from pydantic import ConfigDict

from kaliko.conventions.settings import Settings

ArrayName = str  # the array itself is beside the file's JSON, under this name
Part = dict[str, Any]  # the state of another object, which that object declares


class SavedState(Settings):
    """A class that changes as a stream runs declares its `State` as a subclass of this one.

    The fields are the file's format: a file that lacks one, has another, or holds another type is
    refused. A field is read from the attribute of the same name. To rename that attribute, give
    the field its stored name as an `alias`. A field that is added or removed after a release needs
    a new `FORMAT_VERSION`.
    """

    model_config = ConfigDict(allow_inf_nan=True, defer_build=True)
