"""`python -m relay_agents` is `relay-gym`."""

import sys

from relay_agents.cli import main

if __name__ == "__main__":
    sys.exit(main())
