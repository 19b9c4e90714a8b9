"""Guaranteed intervals for the forecasts of the policy that tracks the belief."""

from policycast.validation.certified.certificate import Certificate, CertificateProgress
from policycast.validation.certified.certification import certify

__all__ = ["Certificate", "CertificateProgress", "certify"]
