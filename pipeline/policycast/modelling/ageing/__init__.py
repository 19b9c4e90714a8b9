"""From the physics of an ageing structure to a maintenance model. Users meet it as `policycast.ageing`."""
