"""The exact cost and risk of engineers' rules beside the optimum, on the four-state component."""

import policycast as pc

model = pc.examples.component()
alarms = {"down": "replace"}
readings = {"fair": "repair", "poor": "replace"}

controllers = [
    pc.run_to_failure(model, alarms=alarms),
    *(pc.replace_at_age(model, age, replace="replace", alarms=alarms) for age in (10, 25)),
    *(pc.inspect_every(model, n, inspect="inspect", readings=readings, alarms=alarms) for n in (1, 3, 5)),
]
policies = {controller.method: controller for controller in controllers}
policies["optimum"] = pc.solve(model, gap=1e-5).controller

print(f"{'':24}{'cost':>8}{'years to failure':>18}{'within 20 years':>17}")
for name, controller in policies.items():
    chain = pc.joint_chain(model, controller)
    failure = pc.first_passage(chain, "failed")
    print(f"{name:24}{pc.total_cost(chain).mean:8.2f}{failure.mean:18.1f}{failure.within(20):17.2%}")
