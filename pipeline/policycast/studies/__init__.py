"""Questions that take several methods or several solves to answer."""

from policycast.studies.comparison import Comparison, compare
from policycast.studies.summary import Summary

__all__ = ["Comparison", "Summary", "compare"]
