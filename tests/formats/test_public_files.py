import csv

import pytest

from formats_support import assert_same_model, refusal
from policycast.formats import read_model, read_policy, write_model

pytestmark = [pytest.mark.public_models, pytest.mark.filterwarnings("ignore:.*(rescaled|respelt)")]

REFUSED = {
    "abaisero+rl-parsers/ejs2.POMDP": "states no discount",
    "abaisero+rl-parsers/floatreset.pomdp": "line 41: unknown keyword 'OO'",
    "mbforbes+py-pomdp/format.pomdp": "line 11",
    "AdaCompNUS+sarsop/Tiger.policy": "early SARSOP",
    "JuliaPOMDP+POMDPXFiles.jl/momdp_policy.policy": "fully observed state variables",
    "b-adkins+ros_pomdp/tiger_cautious.alpha": "give the model",
}


def listed(folder, *formats):
    """Each file of these formats, with the sizes that the folder's index gives."""
    with (folder / "SOURCES.tsv").open(encoding="utf-8") as index:
        rows = [row for row in csv.DictReader(index, delimiter="\t") if row["format"] in formats]
    assert rows
    return [(row["file"], row["states/actions/observations"].split("/")) for row in rows]


def test_every_model_loads_and_is_written_back(public_models, tmp_path):
    for name, sizes in listed(public_models, "cassandra-pomdp", "cassandra-mdp"):
        if name not in REFUSED:
            model = read_model(public_models / name)
            seen = 0 if model.fully_observed else len(model.observations)
            assert [len(model.states), len(model.actions), seen] == list(map(int, sizes)), name
            if len(model.states) < 30:
                copy = tmp_path / ("m.mdp" if model.fully_observed else "m.pomdp")
                write_model(model, copy)
                assert_same_model(read_model(copy), model)


def test_every_policy_loads(public_models):
    for name, sizes in listed(public_models, "alpha", "sarsop-policy-xml"):
        if name not in REFUSED:
            assert read_policy(public_models / name).vectors.shape[1] == int(sizes[0]), name


def test_the_rest_are_refused_with_their_cause(public_models):
    causes = REFUSED | {name: "POMDPX" for name, _ in listed(public_models, "pomdpx")}
    for name, cause in causes.items():
        reader = read_policy if name.endswith((".policy", ".alpha")) else read_model
        assert cause in refusal(reader, public_models / name)
