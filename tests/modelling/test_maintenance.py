import numpy as np
import pytest

import policycast as pc

WEAR = [[0.5, 0.5], [0, 1]]
WORKS = {"wait": pc.Maintenance(), "mend": pc.Maintenance([[1, 0], [0.75, 0.25]], cost=3)}


def built(deterioration=WEAR, maintenance=WORKS, inspections=None, **settings):
    return pc.maintenance_model(
        deterioration, maintenance, inspections, **{"discount": 0.9, "states": ["new", "old"]} | settings
    )


def test_a_step_is_work_then_payment_then_deterioration():
    model = built(inspections={"look": pc.Inspection([[0.9, 0.1], [0.2, 0.8]], 1)}, state_costs={"old": 8})
    assert model.actions == ("wait", "mend", "look")
    assert model.observations == ("nothing", "new", "old")
    assert model.inspections.tolist() == [False, False, True]
    assert model.transitions[1].toarray().tolist() == [[0.5, 0.5], [0.375, 0.625]]
    np.testing.assert_allclose(model.costs, [[0, 8], [3, 5], [1, 1]])


def test_the_spread_of_an_unseen_repair_is_kept():
    model = built(state_costs={"old": 8}, start="old", horizon=1)
    total = pc.total_cost(pc.joint_chain(model, pc.Controller([1], [[0]])))
    assert (total.mean, total.std) == pytest.approx((5, 8 * np.sqrt(0.75 * 0.25)))
    assert not built(state_costs=0.1).needs_plan


def test_deterioration_changes_by_step():
    model = built({0: np.eye(2), 2: WEAR}, start="new", horizon=4)
    chain = pc.joint_chain(model, pc.Controller([0], [[0]]))
    assert pc.first_passage(chain, "old").pmf(5).tolist() == [0, 0, 0, 0.5, 0.25, 0]
    with pytest.raises(pc.InputError, match="changes by step, so it needs a horizon"):
        pc.joint_chain(model.with_horizon(None), pc.Controller([0], [[0]]))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"deterioration": [[0.5, 0.4], [0, 1]]}, "state 'new' in the deterioration"),
        ({"deterioration": {3: WEAR}}, "a matrix for step 0"),
        ({"maintenance": {"mend": pc.Maintenance(np.eye(3))}}, r"effect of 'mend' must have shape \(2, 2\)"),
        ({"maintenance": {}}, "at least one kind of maintenance"),
        ({"maintenance": {"mend": WEAR}}, "names to Maintenance"),
        ({"inspections": {"wait": pc.Inspection(WEAR)}}, "'wait' is used more than once"),
        (
            {"inspections": {"look": pc.Inspection(WEAR, np.nan)}},
            "'look' cost of state 'new' is not a finite",
        ),
        ({"horizon": 0}, "the horizon must be a whole number of at least 1"),
    ],
)
def test_a_faulty_part_is_named(arguments, message):
    with pytest.raises(pc.InputError, match=message):
        built(**arguments)


def test_an_inspection_must_leave_the_state():
    with pytest.raises(pc.InputError, match=r"'inspect' takes no time.* moves '0' to '1'"):
        pc.Model(
            [WEAR, WEAR],
            np.eye(2),
            costs=np.ones((2, 2)),
            discount=0.9,
            actions=["wait", "inspect"],
            inspections="inspect",
        )
