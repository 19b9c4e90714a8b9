"""The cheapest policy under a limit on risk, and the frontier between cost and risk."""

from policycast.studies.risk.limits import RiskFrontier, RiskLimit, RiskLimitError, limit_risk, risk_frontier
from policycast.studies.risk.problem import RiskPoint

__all__ = ["RiskFrontier", "RiskLimit", "RiskLimitError", "RiskPoint", "limit_risk", "risk_frontier"]
