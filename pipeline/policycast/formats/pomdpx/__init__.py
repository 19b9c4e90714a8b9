"""SARSOP's POMDPX format, whose factored models are flattened on the way in."""

from policycast.formats.pomdpx.reader import read_pomdpx
from policycast.formats.pomdpx.writer import write_pomdpx

__all__ = ["read_pomdpx", "write_pomdpx"]
