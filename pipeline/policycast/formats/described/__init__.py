"""A model as people write it, whatever the file's format: names, labelled tables and arithmetic."""

from policycast.formats.described.building import build
from policycast.formats.described.describing import describe
from policycast.formats.described.parameters import parameter_values
from policycast.formats.described.parts import (
    AXES,
    OTHERS,
    REST,
    VERSION,
    Assembly,
    ByState,
    Cell,
    Change,
    Charge,
    Component,
    Description,
    Group,
    Matrix,
    Parameter,
    Row,
    System,
    Table,
    Technique,
    Word,
    Work,
)

__all__ = [
    "AXES",
    "OTHERS",
    "REST",
    "VERSION",
    "Assembly",
    "ByState",
    "Cell",
    "Change",
    "Charge",
    "Component",
    "Description",
    "Group",
    "Matrix",
    "Parameter",
    "Row",
    "System",
    "Table",
    "Technique",
    "Word",
    "Work",
    "build",
    "describe",
    "parameter_values",
]
