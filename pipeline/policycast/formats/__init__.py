"""Readers and writers for models, policies, controllers and bare transition matrices."""

from policycast.formats.files import (
    atomic_write,
    check_controller_path,
    check_model_path,
    check_policy_path,
    check_writable,
    read_text,
)
from policycast.formats.graphs import read_controller, write_controller
from policycast.formats.matrices import read_matrix
from policycast.formats.models import read_model, write_model
from policycast.formats.policies import read_policy, write_policy

__all__ = [
    "atomic_write",
    "check_controller_path",
    "check_model_path",
    "check_policy_path",
    "check_writable",
    "read_controller",
    "read_matrix",
    "read_model",
    "read_policy",
    "read_text",
    "write_controller",
    "write_model",
    "write_policy",
]
