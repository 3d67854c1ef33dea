"""Where the parts meet: experiment files, the bundled experiments and the command line."""

import lazy_loader

# The public names are listed in __init__.pyi, and imported when first used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
