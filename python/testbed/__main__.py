"""`python -m testbed` is the `testbed` command."""

from testbed._command import launch

launch()
