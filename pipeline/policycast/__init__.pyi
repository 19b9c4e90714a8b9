from policycast_solvers.model import Model as Model
