"""`kaliko example`: write the generated example log."""

from argparse import Namespace

import kaliko
from kaliko.cli.paths import check_output, check_suffix
from kaliko.conventions.errors import KalikoError
from kaliko.conventions.files import write_bytes

SECONDS = 1200
_DELIMITERS = {".csv": ",", ".tsv": "\t"}


def run(options: Namespace) -> str:
    path, suffix = options.file, options.file.suffix.lower()
    check_suffix(path, [*_DELIMITERS, ".parquet"])
    check_output(path)
    log = kaliko.example_data(SECONDS * options.rate, rate=options.rate, scale=options.scale)
    if suffix in _DELIMITERS:
        text = log.to_csv(sep=_DELIMITERS[suffix], index=False, float_format="%.8g")
        content = text.encode()
    else:
        content = log.to_parquet(index=False)
    if path.exists() and path.read_bytes() != content:
        raise KalikoError(f"will not overwrite {path}: it holds something else; choose a new name")
    write_bytes(path, content)
    return ""
