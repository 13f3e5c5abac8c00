"""`python -m kaliko`, the same as the `kaliko` command."""

import sys

from kaliko.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
