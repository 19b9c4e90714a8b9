"""Alpha-vector policies in pomdp-solve's `.alpha` format and SARSOP's `.policy` format.

Both hold rewards, and an `AlphaPolicy` holds costs, so the sign changes on the way in and out.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from policycast.formats.files import FilePath, as_path, atomic_write, check_policy_path, read_text
from policycast.formats.policy_xml import FileVector, xml_lines, xml_vectors
from policycast.formats.words import (
    WordError,
    action_index,
    counted,
    fault,
    finite_numbers,
    is_index,
    is_number,
    quoted,
    worded_lines,
)
from policycast_solvers.errors import InputError
from policycast_solvers.model import Model
from policycast_solvers.policy import AlphaPolicy


def read_policy(path: FilePath, model: Model | None = None) -> AlphaPolicy:
    """Read an `.alpha` or SARSOP `.policy` file. Its content decides which it is.

    With `model`, the vectors' lengths and actions are checked against it, and actions may be names.
    """
    if not isinstance(model, Model | None):
        raise InputError(f"expected the policy's Model, but got {type(model).__name__}")
    text = read_text(path)
    vectors = xml_vectors(path, text) if text.lstrip().startswith("<") else list(_alpha_vectors(path, text))
    if not vectors:
        raise InputError(f"{path} holds no vectors")
    states = len(model.states) if model else len(vectors[0].rewards)
    actions = []
    for vector in vectors:
        if len(vector.rewards) != states:
            wanted = f"the model has {counted(states, 'state')}" if model else f"the first has {states}"
            message = f"this vector has {counted(len(vector.rewards), 'number')}, but {wanted}"
            raise fault(path, vector.line, message)
        try:
            actions.append(action_index(vector.action, model))
        except InputError as error:
            raise fault(path, vector.action_line, str(error)) from None
    return AlphaPolicy(0.0 - np.array([vector.rewards for vector in vectors]), actions)


def write_policy(policy: AlphaPolicy, path: FilePath) -> None:
    """Write an `.alpha` or SARSOP `.policy` file, as the extension says, losing no digit."""
    if not isinstance(policy, AlphaPolicy):
        raise InputError(f"expected an AlphaPolicy, such as solution.policy, but got {type(policy).__name__}")
    suffix = check_policy_path(path)
    rewards = (" ".join(map(repr, (0.0 - vector).tolist())) for vector in policy.vectors)
    rows = zip(policy.actions.tolist(), rewards, strict=True)
    lines: Iterable[str]
    if suffix == ".alpha":
        lines = (f"{action}\n{numbers}\n\n" for action, numbers in rows)
    else:
        lines = xml_lines(rows, *policy.vectors.shape)
    with atomic_write(path) as stream:
        stream.writelines(lines)


def _alpha_vectors(path: FilePath, text: str) -> Iterator[FileVector]:
    for (action_line, words), *rows in _alpha_records(text):
        if words[0].startswith("{"):
            raise InputError(
                f"{path} is JSON or has the layout of early SARSOP and ZMDP versions, "
                "but a policy must be an .alpha file or SARSOP's XML"
            )
        if len(words) != 1:
            found = quoted(" ".join(words))
            hint = (
                "; this is a policy graph (--graph)"
                if as_path(path).suffix.lower() in (".pg", ".toml")
                else ""
            )
            raise fault(path, action_line, f"expected an action alone on its line, but found {found}{hint}")
        if not rows:
            raise fault(path, action_line, f"expected a line of numbers after the action {quoted(words[0])}")
        parts = []
        for line, numbers in rows:
            try:
                parts.append(finite_numbers(numbers))
            except WordError as error:
                raise fault(path, line, str(error)) from None
        yield FileVector(words[0], action_line, np.concatenate(parts), rows[0][0])


def _alpha_records(text: str) -> Iterator[list[tuple[int, list[str]]]]:
    """The lines of each vector: its action, then its numbers, which may be wrapped."""
    record: list[tuple[int, list[str]]] = []
    for line, words in worded_lines(text):
        if len(record) > 1 and len(words) == 1 and (is_index(words[0]) or not is_number(words[0])):
            yield record
            record = []
        record.append((line, words))
    if record:
        yield record
