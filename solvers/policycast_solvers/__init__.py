"""The types and solvers behind `policycast`: arrays in, policies out.

The public names are those of `import policycast`. The modules here may move.
"""
