"""`python -m policycast` is the `policycast` command."""

import sys

from policycast.cli import main

sys.exit(main())
