"""Opens what an earlier release stored."""

import lazy_loader

# All that knows an earlier format is in this folder, in a file for each.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
