"""Links, derivations, high-precision evaluation and code generation.

The names in ``__all__`` are public; the modules below are not. Each loads on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
