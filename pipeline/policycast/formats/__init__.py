"""Readers and writers for models, policies, controllers and bare transition matrices."""

import lazy_loader

# The names are listed in `__init__.pyi`, so that a command imports only the formats that it meets.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
