"""`python -m fastbridge`."""

import sys

from fastbridge.cli import main

sys.exit(main())
