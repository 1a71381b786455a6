"""What is to be found: the free numbers, their groups and bounds, and the values that are known."""

# ruff: noqa: F401  These are the types in which the verbs take their arguments.
from .fixed import Fixed, Tied
from .free import Free, FreePaths, Numbers
from .groups import Data, Measurement
